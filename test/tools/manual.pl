# The manual hangs together: its links resolve, what it names exists, and its reference is current.
use strict;
use warnings;
use File::Basename qw(dirname);
use File::Find qw(find);
use Test::More;

sub text_of
{
	return do { local (@ARGV, $/) = @_; <> };
}

sub prose_of
{
	return text_of(@_) =~ s/^```.*?^```$//msgr;
}

# As GitHub makes them from headings.
sub anchors_of
{
	return map { lc =~ s/\]\(.*?\)|[^\w -]//gr =~ tr/ /-/r } prose_of(@_) =~ /^#+ (.+)/mg;
}

sub broken_links_of
{
	my ($page) = @_;

	return grep {
		my ($file, $anchor) = split /#/;
		$file = $file eq '' ? $page : dirname($page) . "/$file";
		!-e $file || defined $anchor && !grep { $_ eq $anchor } anchors_of($file);
	} grep { !/^https?:/ } (prose_of($page) =~ s/`[^`]*`//gr) =~ /\]\(([^)\s]+)\)/g;
}

my @pages = 'README.md';
find({ wanted => sub { push @pages, $_ if /\.md$/ }, no_chdir => 1 }, qw(bench docs src test tools));
is(join(' ', broken_links_of($_)), '', "the links of $_ resolve") for sort @pages;

my $readme = text_of('README.md');
is(join(' ', grep { index($readme, "]($_)") < 0 } glob 'docs/*.md'), '', 'the README leads to every page');

cmp_ok(-s 'docs/benchmarks.md', '<', 25_000, 'the page of benchmarks is under 25 kB');

my %declared = map { $_ => 1 } split ' ', qx(psql -XAtc 'SELECT proname FROM pg_proc');
is(join(' ', grep { !$declared{$_} } text_of($_) =~ /\b(traj_\w*[a-z])\b(?!\*)/g), '', "the functions of $_ exist")
  for 'README.md', glob 'docs/*.md';

my %options = map { $_ => 1 } map { text_of($_) =~ /(?:add_local_\w+_reloption|interval_option_add)\([^"]*"(\w+)"/g }
  glob 'src/*/handler.c src/*/*/handler.c';
my ($listed) = text_of('docs/indexes.md') =~ /^## Options\n(.*?)^## /ms;
is_deeply([sort $listed =~ /^\| `(\w+)`/mg], [sort keys %options], 'the page of indexes lists their options');

is_deeply(
	[split /\n/, text_of('docs/reference.md')],
	[split /\n/, qx(psql -XqAt -v ON_ERROR_STOP=1 -f tools/docs/reference.sql)],
	'the reference is as "make docs" writes it');

done_testing();
