#!/usr/bin/env perl
# play.pl PAGE CHAPTER...: runs the chapters in one psql session, prints each statement with its
# result, and writes the same, with figures, as an HTML page.
#
# A chapter is an SQL script of paragraphs, which blank lines separate. A paragraph's opening comment
# says what it is:
#
#   -- # Title             the heading
#   -- Backstage: why      SQL that runs unseen
#   -- Figure: caption     a query for the page alone, which returns a picture made with draw.sql
#   -- Anything else       prose, where `this` is code; the SQL below it is shown with its result
#
# In place of that SQL, a paragraph may have a line "\! traj-load ...".
use strict;
use warnings;
use File::Basename qw(dirname);
use IPC::Open3 qw(open3);
use Text::Wrap qw(wrap);
use Time::HiRes qw(time);

my $HERE = dirname(__FILE__);
my $END_OF_RESULT = '-- end of result --';
my $KEYWORDS = join '|', qw(ALL ANALYZE AND ARRAY AS BETWEEN BY CALL CASE CREATE DESC DISTINCT ELSE END
  EXPLAIN FILTER FROM GROUP HAVING IN INCLUDE INDEX INSERT INTO IS JOIN LATERAL LEFT LIMIT NOT NULL ON OR
  ORDER OVER SELECT SET TABLE THEN UNION UPDATE USING VALUES WHEN WHERE WITH WITHIN);

my $psql = open3(my $to_psql, my $from_psql, undef, qw(psql -X -v ON_ERROR_STOP=1));

sub slurp
{
	my ($file) = @_;
	-r $file or die "$file: $!\n";
	local (@ARGV, $/) = $file;
	return scalar <>;
}

# What psql prints for a script. An error ends psql, and so the demo.
sub run
{
	my ($script) = @_;
	my $output = '';

	print {$to_psql} "$script\n\\echo '$END_OF_RESULT'\n";
	while (my $line = <$from_psql>)
	{
		return $output if $line eq "$END_OF_RESULT\n";
		$output .= $line;
	}
	die "The demo failed at:\n$script\n$output";
}

# The bare values that a script returns.
sub run_unseen
{
	my ($script) = @_;
	return run("\\set QUIET on\n\\t on\n\\a\n\\f ''\n$script\n\\a\n\\t off\n\\set QUIET off");
}

sub escaped
{
	my ($text) = @_;
	return $text =~ s/([&<>"])/'&#' . ord($1) . ';'/ger;
}

sub prose_html
{
	my ($text) = @_;
	return escaped($text) =~ s{`(.*?)`}{<code>$1</code>}gr;
}

sub sql_html
{
	my ($sql) = @_;
	return escaped($sql) =~ s{(?<string>'[^']*')|(?<traj>\btraj_\w+|@@)|(?<keyword>\b(?:$KEYWORDS)\b)}
		{my ($class) = keys %+; qq(<span class="$class">$+{$class}</span>)}ger;
}

# What a statement prints, and its milliseconds.
sub run_statement
{
	my ($sql) = @_;
	my $result = run("\\set QUIET on\n\\timing on\n\\set QUIET off\n$sql");
	my $milliseconds = 0;

	run_unseen('\timing off');
	$milliseconds += $1 while $result =~ s/^Time: ([\d.]+) ms.*\n//m;
	return ($result, $milliseconds);
}

# The same for the loader, whose advice on what to do next the demo replaces.
sub run_loader
{
	my ($command) = @_;
	my $start = time;
	my $result = qx($command 2>&1);

	$? == 0 or die "The demo failed at:\n$command\n$result";
	return ($result =~ s/^Next, in psql.*//msr, 1000 * (time - $start));
}

sub show_statement
{
	my ($sql) = @_;
	my $is_command = $sql =~ s/^\\! //;

	print $sql =~ s/^/    /mgr, "\n\n";
	my ($result, $milliseconds) = $is_command ? run_loader($sql) : run_statement($sql);

	$result =~ s/\s+\z//;
	my $time = sprintf $milliseconds < 10 ? '%.1f ms' : '%.0f ms', $milliseconds;

	print "$result\nTime: $time" =~ s/^(?=.)/    /mgr, "\n\n";
	return sprintf qq(<div class="statement"><pre>%s</pre><pre class="result"><i>%s</i>%s</pre></div>\n),
	  sql_html($sql), $time, escaped($result);
}

# Plays a paragraph and returns its HTML.
sub play
{
	my ($paragraph) = @_;
	my ($comment, $sql) = $paragraph =~ /\A((?:--.*\n?)*)((?s:.*?))\s*\z/;
	my $text = join ' ', $comment =~ /^-- ?(.*)/mg;

	if ($text =~ /^Backstage:/)
	{
		run_unseen($sql);
		return '';
	}
	if ($text =~ /^Figure: (.*)/)
	{
		my $caption = prose_html($1);
		return '<figure>' . run_unseen($sql) . "<figcaption>$caption</figcaption></figure>\n";
	}
	local $Text::Wrap::columns = 100;
	print wrap('', '', $text), "\n\n" if $text;
	return ($text ? '<p>' . prose_html($text) . "</p>\n" : '') . ($sql ? show_statement($sql) : '');
}

my ($page, @chapters) = @ARGV;
my %part = (contents => '', chapters => '');
my $number = 0;

STDOUT->autoflush;
run_unseen(slurp("$HERE/draw.sql"));
for my $chapter (@chapters)
{
	my ($heading, @paragraphs) = split /\n{2,}/, slurp($chapter);
	my ($title) = $heading =~ /\A-- # (.+)\z/ or die "$chapter does not start with a heading\n";

	$number++;
	print "\n$number. $title\n", '=' x length("$number. $title"), "\n\n";
	$title = escaped($title);
	$part{contents} .= qq(<li><a href="#chapter-$number">$title</a></li>\n);
	$part{chapters} .= join '', qq(<section id="chapter-$number"><h2>$title</h2>\n),
	  (map { play($_) } @paragraphs), "</section>\n";
}
close $to_psql;
waitpid $psql, 0;

open my $html, '>', $page or die "$page: $!\n";
print {$html} slurp("$HERE/page.html") =~ s/<!-- (contents|chapters) -->/$part{$1}/gr;
close $html or die "$page: $!\n";
