#!/usr/bin/env perl
# Runs the examples of a Markdown page in one psql session, in the current directory, and prints TAP.
#
#   ```sql                 runs, and must not fail unless its output is shown
#   ```text                directly after it: what psql prints, NOTICEs and ERRORs included
#   ```csv file=fixes.csv  is written to that file before the SQL below it runs; any language will do
#   ```sh                  with a line that starts with "traj-load": runs in the shell, and is checked like SQL
#   ```sh untested         does not run
use strict;
use warnings;
use Test::More;

my $END_OF_BLOCK = '-- end of block --';

sub write_file
{
	my ($name, $text) = @_;
	open my $file, '>', $name or die "$name: $!\n";
	print {$file} $text;
	close $file or die "$name: $!\n";
	return;
}

# The page's examples, as input for psql, each with its line, the files that come before it, and any output shown.
sub examples_of
{
	my ($page) = @_;
	my (@examples, @files);
	my $text = do { local (@ARGV, $/) = $page; <> };

	while ($text =~ /^```(\w*)([^\n]*)\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?/msg)
	{
		my ($language, $options, $body, $output) = ($1, $2, $3, $4);
		my $line = 1 + substr($text, 0, $-[0]) =~ tr/\n//;

		if ($options =~ /\bfile=([\w.-]+)/)
		{
			push @files, [$1, $body];
		}
		elsif ($language eq 'sql' || ($language eq 'sh' && $body =~ /^traj-load /m && $options !~ /\buntested\b/))
		{
			if ($language eq 'sh')
			{
				push @files, [".shell$line", $body];
				$body = "\\! sh -e .shell$line 2>&1 || touch .failed$line\n";
			}
			push @examples,
			  { line => $line, sql => $body, output => $output, files => [splice @files] };
		}
	}
	return @examples;
}

# Runs the examples and returns what each printed. A file is staged and moved into place in its
# turn, since a page may give one name several contents.
sub outputs_of
{
	my @examples = @_;
	my ($script, $staged) = ('', 0);

	for my $example (@examples)
	{
		for my $file (@{ $example->{files} })
		{
			write_file('.staged' . ++$staged, $file->[1]);
			$script .= "\\! mv .staged$staged $file->[0]\n";
		}
		$script .= "$example->{sql}\\echo '$END_OF_BLOCK'\n";
	}
	write_file('.script', $script);
	return split /^\Q$END_OF_BLOCK\E\n/m, scalar(qx(psql -Xq <.script 2>&1)), -1;
}

sub trimmed
{
	my ($text) = @_;
	return $text =~ s/[ \t]+$//mgr =~ s/\n+\z//r;
}

my ($page) = @ARGV;
my @examples = examples_of($page) or plan skip_all => 'no examples';
my @outputs = outputs_of(@examples);

for my $example (@examples)
{
	my $output = shift(@outputs) // "ERROR:  psql ended early\n";
	my $name = "the example at line $example->{line}";

	if (defined $example->{output})
	{
		is("\n" . trimmed($output), "\n" . trimmed($example->{output}), $name);
	}
	elsif (-e ".failed$example->{line}")
	{
		fail($name);
		diag($output);
	}
	else
	{
		unlike($output, qr/^(?:ERROR:|FATAL:|invalid command|\\\w+:|\S+: No such file)/m, $name);
	}
}
done_testing();
