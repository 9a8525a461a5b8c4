#!/usr/bin/env perl
# Puts the output of benchmarks, from the files named, into their tables in docs/benchmarks.md, and
# draws a plot of each table. A table stands under the picture plots/NAME.svg.
use strict;
use warnings;
use FindBin;
use List::Util qw(first max min);

my $docs = "$FindBin::Bin/../../docs";
my @HEAD = ('what', 'figure', 'baseline', 'ratio', 'target', 'result');
my ($RATIO, $TARGET, $RESULT) = (3, 4, 5);

# The other runs of a benchmark. Each adds a column, with the ratio or else the figure.
my @RUNS = ('8 MB', '10x', '10x, 8 MB');

sub read_file { open my $in, '<', $_[0] or die "$_[0]: $!\n"; local $/; return <$in> }
sub write_file { open my $out, '>', $_[0] or die "$_[0]: $!\n"; print $out $_[1]; return close $out }

sub rows_of
{
	my @lines = grep { !/^\| (what|-+) / } $_[0] =~ /^(\|.*)\|$/mg;
	return map { [ map { s/^ +| +$//gr } split /\|/, substr($_, 1), -1 ] } @lines;
}

# A cell such as "GIN on 3 edges 7.20 ms" is a side, a number and a unit.
sub parts_of { return $_[0] =~ /^(.*)(?<! in) (-?[\d,.]+)( .*|)$/ ? ($1, $2, $3) : ('', '', '') }
sub key_of { return join '|', $_[0][0], map { (parts_of($_))[0] } @{ $_[0] }[ 1, 2 ] }

sub table_of
{
	my @rows = ([ @HEAD, @RUNS ], @_);
	my $last = max $#HEAD, grep { my $i = $_; first { length $_->[$i] } @_ } 0 .. $#{ $rows[0] };
	my @widths = map { my $i = $_; max map { length($_->[$i] // '') } @rows } 0 .. $last;

	splice @rows, 1, 0, [ map { '-' x $_ } @widths ];
	return join '', map {
		my $row = $_;
		'| ' . join(' | ', map { sprintf '%-*s', $widths[$_], $row->[$_] // '' } 0 .. $last) . " |\n"
	} @rows;
}

# The table's rows after a run's. The usual run says which rows there are.
sub merged
{
	my ($old, $new, $scale, $buffers) = @_;
	my $run = join ', ', $scale == 1 ? () : "${scale}x", $buffers =~ /^(\d+)MB$/ ? "$1 MB" : ();
	my %old = map { key_of($_) => $_ } @$old;

	return map { [ @$_, @{ $old{ key_of($_) } // [] }[ @HEAD .. $#HEAD + @RUNS ] ] } @$new if $run eq '';

	my $column = first { $RUNS[$_] eq $run } 0 .. $#RUNS;
	defined $column or die "The tables have no column for a run at $run.\n";

	# A label's numbers may change with the scale, and a processor may lack the instructions of a row.
	my %measured = map { key_of($_) =~ tr/0-9//dr => 1 } @$new;
	my @rows = @$old == @$new ? @$old : grep { $measured{ key_of($_) =~ tr/0-9//dr } } @$old;

	@rows == @$new or die "The run at $run has other rows than the usual one.\n";
	$_->[ @HEAD + $column ] = '' for @$old;
	$rows[$_][ @HEAD + $column ] = $new->[$_][$RATIO] || (parts_of($new->[$_][1]))[1] for 0 .. $#$new;
	return @$old;
}

# A cell as a power of ten of "times better". A plain figure counts against the row's bound.
sub gain_of
{
	my ($row, $cell) = map { ref $_ ? $_ : ($_ // '') =~ tr/,//dr } @_;
	my $none;
	my ($sense, $bound) = ($row->[$TARGET] =~ tr/,//dr) =~ /^at (least|most) ([\d.]+)$/;

	return ($2 eq 'better' ? 1 : -1) * log($1) / log(10) if $cell =~ /([\d.]+)x (better|worse)$/;
	return $none if $row->[$RATIO] || !$bound || $cell !~ /([\d.]+)$/ || $1 == 0;
	return ($sense eq 'least' ? 1 : -1) * log($1 / $bound) / log(10);
}

sub escaped { return $_[0] =~ s/&/&amp;/gr =~ s/</&lt;/gr }

# A bar for each row on a logarithmic axis, with a tick at its target and a mark for each other run.
sub plot_of
{
	my @marks = ("&#9675;", "&#9650;", "&#9651;");
	my @bars = grep { defined $_->{gain} } map {
		my $row = $_;
		my ($side, $baseline) = map { (parts_of($_))[0] } @$row[ 1, 2 ];
		{   label => "$row->[0]: $side / " . ($baseline || 'target'),
			gain => gain_of($row, $row->[$RATIO] || (parts_of($row->[1]))[1]),
			target => gain_of($row, $row->[$TARGET]),
			runs => [ map { gain_of($row, $row->[ @HEAD + $_ ]) } 0 .. $#RUNS ],
			colour => $row->[$RESULT] eq 'MISSED' ? '#e08070' : '#8db8dc' }
	} @_;
	my @gains = grep { defined } map { @$_{qw(gain target)}, @{ $_->{runs} } } @bars;
	my ($low, $high) = (min(-0.35, @gains) - 0.1, max(0.35, @gains) + 0.1);
	my $left = 16 + int(6.2 * max 30, map { length $_->{label} } @bars);
	my ($width, $bottom) = ($left + 420, 26 + 17 * @bars);
	my $x = sub { sprintf '%.0f', $left + 400 * ($_[0] - $low) / ($high - $low) };
	my @svg = (
		qq(<svg xmlns="http://www.w3.org/2000/svg" width="$width" height="@{[ $bottom + 42 ]}" font-family="sans-serif" font-size="11" text-anchor="middle">),
		'<rect width="100%" height="100%" fill="#fff"/>',
		qq(<text x="@{[ $left + 200 ]}" y="14">| target) . join('', map { " &#160; $marks[$_] $RUNS[$_]" }
			grep { my $i = $_; first { defined $_->{runs}[$i] } @bars } 0 .. $#RUNS) . '</text>',
		qq(<text x="@{[ $left + 200 ]}" y="@{[ $bottom + 34 ]}">times better</text>));

	for my $times (map { (10**$_, $high - $low < 2.5 ? (2 * 10**$_, 5 * 10**$_) : ()) } -4 .. 6)
	{
		my $gain = log($times) / log(10);
		next if $gain < $low || $gain > $high;
		push @svg, sprintf '<path d="M%d 22V%d" stroke="%s"/><text x="%1$d" y="%d">%s</text>', $x->($gain), $bottom,
		  $times == 1 ? '#555' : '#ddd', $bottom + 15, $times;
	}
	while (my ($number, $bar) = each @bars)
	{
		my $y = 34 + 17 * $number;

		push @svg, sprintf '<text x="%d" y="%d" text-anchor="end">%s</text><path d="M%d %dH%d" stroke="%s" stroke-width="11"/>',
		  $left - 6, $y + 4, escaped($bar->{label}), $x->(0), $y, $x->($bar->{gain}), $bar->{colour};
		$svg[-1] .= sprintf '<path d="M%d %dv16" stroke="#000" stroke-width="2"/>', $x->($bar->{target}), $y - 8
		  if defined $bar->{target};
		$svg[-1] .= sprintf '<text x="%d" y="%d">%s</text>', $x->($bar->{runs}[$_]), $y + 4, $marks[$_]
		  for grep { defined $bar->{runs}[$_] } 0 .. $#RUNS;
	}
	return join "\n", @svg, "</svg>\n";
}

my $page = read_file("$docs/benchmarks.md");
my $table = qr{\.svg\)\n\n\K((?:\|.*\n)+)};

for my $output (map { split /^(?=[\w-]+: scale )/m, read_file($_) } @ARGV)
{
	my ($name, $scale, $buffers) = $output =~ /^([\w-]+): scale ([\d.]+), buffers (\w+),/ or next;
	my @rows = rows_of($output) or next;

	$page =~ s{\(plots/\Q$name\E$table}{table_of(merged([ rows_of($1) ], \@rows, $scale, $buffers))}e
	  or warn "The page has no table for $name.\n";
}
write_file("$docs/benchmarks.md", $page);

mkdir "$docs/plots";
my %tables = $page =~ m{\(plots/([\w-]+)$table}g;
write_file("$docs/plots/$_.svg", plot_of(rows_of($tables{$_}))) for keys %tables;
