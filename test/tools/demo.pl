# Plays the demo, and checks its page and its results against the generator's truth.
use strict;
use warnings;
use File::Temp qw(tempdir);
use Test::More;

my $scratch = tempdir(CLEANUP => 1);

# Returns what the chapters print, and their page if they succeed.
sub play
{
	my ($chapters) = @_;
	my $printed = qx(perl tools/demo/play.pl "$scratch/page.html" $chapters 2>&1);

	return ($printed, $? == 0 ? scalar qx(cat "$scratch/page.html") : undef);
}

# Plays one chapter, given as text, in a database that has not seen draw.sql.
sub play_text
{
	my ($text) = @_;

	system(qw(psql -Xq -c), 'SET client_min_messages = error; DROP SCHEMA draw CASCADE');
	open my $chapter, '>', "$scratch/chapter.sql" or die "$!\n";
	print {$chapter} $text;
	close $chapter or die "$!\n";
	return play(qq("$scratch/chapter.sql"));
}

sub value_of
{
	my ($query) = @_;
	open my $psql, '-|', qw(psql -XAtc), $query or die "psql: $!\n";
	chomp(my $value = <$psql> // die "no result from $query\n");
	close $psql;
	return $value;
}

my ($printed, $page) = play('tools/demo/chapters/*.sql');
defined $page or die $printed;

like($printed, qr/USING nettra \(path\);.*CREATE INDEX\n/s, 'a statement is printed with its result');
my @figures = $page =~ m{<figure>(.*?)</figure>}sg;
is(scalar(grep { /<path d="M/ } @figures),
	qx(cat tools/demo/chapters/*.sql | grep -c '^-- Figure:') + 0, 'every figure is drawn');
unlike($page, qr/\bsrc=|href="[^#]|url\(|<script/, 'the page needs nothing else');

cmp_ok(value_of(<<'SQL'), '>', 0.98, 'matched edges were driven');
SELECT avg((edge = ANY (edges))::int) FROM trips JOIN true_trips USING (id), unnest(traj_edges(path)) edge
SQL
cmp_ok(value_of(<<'SQL'), '>', 0.98, 'driven edges are matched, leaving aside the ends, which may have no fix');
SELECT avg((edge IS NOT NULL)::int)
FROM (SELECT id, unnest(edges[2:cardinality(edges) - 1]) AS driven FROM true_trips) truth
LEFT JOIN (SELECT id, unnest(traj_edges(path)) AS edge FROM trips) matched ON (matched.id, edge) = (truth.id, driven)
SQL

# The true passages that have an edge on either side, so that fixes surround them.
my $passages = <<'SQL';
FROM (SELECT id, i > 1 AND i + n <= cardinality(truth.edges) AS surrounded, times[i + n] - times[i] AS took
      FROM corridor, true_trips truth, cardinality(corridor.edges) n, array_position(truth.edges, corridor.edges[1]) i
      WHERE truth.edges[i:i + n - 1] = corridor.edges) truth
FULL JOIN passages USING (id)
SQL
cmp_ok(value_of("SELECT count(enter_at) $passages"), '>', 100, 'the corridor is busy');
cmp_ok(value_of("SELECT avg((took IS NOT NULL)::int) $passages WHERE enter_at IS NOT NULL"),
	'>', 0.98, 'its passages happened');
cmp_ok(value_of("SELECT avg((enter_at IS NOT NULL)::int) $passages WHERE surrounded"),
	'>', 0.98, 'those that happened are found');
cmp_ok(value_of("SELECT avg(abs(extract(epoch FROM leave_at - enter_at - took))) $passages"),
	'<', 2, 'and their travel times are right to two seconds');
cmp_ok(value_of('SELECT sum(steps)::float8 / (SELECT count(*) FROM true_trips) FROM matrix'), '>', 0.98, 'trips are journeys between districts');

cmp_ok(value_of(<<'SQL'), '<', 0.05, 'the speed map has the true mean speeds of the busy edges');
SELECT avg(abs(mean * seconds / ST_Length(geom) - 1))
FROM (SELECT edges[i] AS edge, avg(extract(epoch FROM times[i + 1] - times[i])) AS seconds
      FROM true_trips, generate_subscripts(edges, 1) i
      WHERE extract(isodow FROM times[i]) <= 5 AND times[i]::time BETWEEN '06:30' AND '09:30' GROUP BY 1) truth
JOIN speeds USING (edge) JOIN roads ON id = abs(edge) WHERE passes >= 20 HAVING count(*) > 50
SQL

is(value_of(<<'SQL'), 0, 'the load of every road is that of the matched trips');
SELECT count(*) FROM road_load
LEFT JOIN (SELECT abs(edge) AS id, count(DISTINCT (id, edge)) AS passes FROM trips, unnest(traj_edges(path)) edge GROUP BY 1) driven USING (id)
WHERE trips <> coalesce(passes, 0)
SQL

is(value_of(<<'SQL'), 'reefer trawler', 'the longest encounter at sea is the planted one');
SELECT ship || ' ' || other FROM encounters ORDER BY upper(during) - lower(during) DESC LIMIT 1
SQL
is(value_of('SELECT count(*) FROM ships, strait, traj_crossings(track, gate)'), 60, 'every cargo ship passes the gate');

(undef, $page) = play_text(<<'SQL');
-- # <u>

-- `<u>`
SELECT '<u>' AS "<u>";

-- Figure: <u>
SELECT draw.map(ST_Expand(p, 9), draw.shape(p, '"><u>', tip => '<u>'), draw.label(p, '<u>')), draw.legend('<u>', '"><u>')
FROM ST_Point(0, 0) p;
SQL
is(scalar(() = $page =~ /(?:&lt;|&#60;)u/g), 13, 'text from SQL reaches the page');
unlike($page, qr/<u>/, 'and never as markup');

($printed, $page) = play_text("-- # Broken\n\nSELECT 1 / 0;\n");
ok(!defined $page && $printed =~ /division by zero/, 'an error stops the demo, and is shown');

done_testing();
