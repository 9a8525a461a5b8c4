# The manual hangs together: its links resolve, and what it names exists.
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
	return map { lc =~ s/[^\w -]//gr =~ tr/ /-/r } prose_of(@_) =~ /^#+ (.+)/mg;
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
find({ wanted => sub { push @pages, $_ if /\.md$/ }, no_chdir => 1 }, qw(docs src test));
is(join(' ', broken_links_of($_)), '', "the links of $_ resolve") for sort @pages;

done_testing();
