# The includes of src/ point one way, in the order of the table in docs/architecture.md.
use strict;
use warnings;
use File::Basename qw(dirname);
use File::Find qw(find);
use Test::More;

sub text_of
{
	return do { local (@ARGV, $/) = @_; <> };
}

my @layers = text_of('docs/architecture.md') =~ m{^\| `src/(\w+)` \|}mg;
my %height = map { $layers[$_] => $_ } 0 .. $#layers;
is_deeply([sort @layers], [map { s{src/}{}r } grep { -d } sort glob 'src/*'], 'the table has every folder');

my (@files, @upward, @hosted, %uses);
find({ wanted => sub { push @files, $_ if m{^src/.+/.+\.[ch]$} }, no_chdir => 1 }, 'src');
for my $file (@files)
{
	my $layer = (split m{/}, $file)[1];

	for my $header (text_of($file) =~ /^#include "(.+)"/mg)
	{
		my ($used) = -e "src/$header" ? $header =~ m{^(\w+)/} : ();

		push @hosted, "$file: $header" if $layer eq 'succinct' && !$used;
		push @hosted, "$file: $header" if $layer eq 'load' && ($used // '') !~ /^(load|succinct)$/;
		next unless $used;
		push @upward, "$file: $header" if $height{$used} > $height{$layer};
		$uses{ dirname $file }{ dirname "src/$header" } = 1 if dirname($file) ne dirname("src/$header");
	}
}
is(join("\n", @upward), '', 'a folder includes only those above it');
is(join("\n", @hosted), '', 'succinct and load have nothing of the server in them');

# Takes away each folder that uses none of those that are left.
while (my @leaves = grep { !grep { $uses{$_} } keys %{ $uses{$_} } } keys %uses)
{
	delete @uses{@leaves};
}
is(join(' ', sort keys %uses), '', 'the folders inside a module form no cycle either');
done_testing();
