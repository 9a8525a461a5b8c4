#!/usr/bin/env perl
# Runs test files side by side through run-test.sh, and adds up their results.
use strict;
use warnings;
use TAP::Harness;

# A file of the conformance suite runs once for each access method, as FILE@METHOD, or for the
# one that its name starts with.
my @methods = map { m{(\w+)\.sql$} } glob 'test/conformance/*.sql';
my @all;
for my $file (map { glob "test/conformance/$_" } qw(t/*.pl isolation/*.spec pgtap/*.sql))
{
	my @own = grep { $file =~ m{/${_}_} } @methods;
	push @all, map { "$file\@$_" } @own ? @own : @methods;
}

# The slowest kinds come first, so that the last jobs are short.
push @all, grep { -f } map { glob }
  qw(test/release/*.pl test/t/*.pl test/tools/*.pl test/load/*.pl test/data/*.sql test/isolation/*.spec
  test/pgtap/*.sql test/sql/*.sql README.md docs/*.md test/unit/*.c);

sub tests_under
{
	my ($name) = @_;
	$name =~ s{/$}{};
	my ($method) = $name =~ m{^test/conformance/(\w+)\.sql$};
	my @found = grep { defined $method ? /\@$method$/ : m{^\Q$name\E($|[/@])} } @all;
	die "$name is not a test\n" unless @found;
	return @found;
}

my $harness = TAP::Harness->new(
	{
		exec => ['tools/run-test.sh'],
		jobs => $ENV{TEST_JOBS} // 2,
		failures => 1,
		comments => 1,
		timer => 1,
	});
my $results = $harness->runtests(@ARGV ? map { tests_under($_) } @ARGV : @all);

my ($passed, $failed, $skipped) = (0, 0, 0);
for my $file ($results->parsers)
{
	$skipped += $file->skipped + ($file->skip_all ? 1 : 0);
	$passed += $file->passed - $file->skipped;

	# A file that dies half-way has failed, though none of its assertions has.
	$failed += $file->failed || ($file->has_problems ? 1 : 0);
}
print "$passed passed, $failed failed", ($skipped ? ", $skipped skipped" : ''), "\n";
exit($failed ? 1 : 0);
