# What docs/exporting.md exports is read back by GDAL and MovingPandas, where those are installed.
use strict;
use warnings;
use Commands qw(attempt run sql read_file write_file);
use JSON::PP qw(decode_json);
use Test::More;

my $page = "$ENV{TRAJ_ROOT}/docs/exporting.md";

sub value { return sql($ENV{PGDATABASE}, @_) }

run('cp', '-r', "$ENV{TRAJ_ROOT}/examples", '.');
run('perl', "$ENV{TRAJ_ROOT}/tools/doc-test.pl", $page);

is(value("SELECT string_agg(concat_ws(' ', f_table_name, type, srid), ', ' ORDER BY f_table_name) FROM geometry_columns WHERE f_table_name ~ '^tr'"),
	'track_lines MULTILINESTRING 4326, track_points POINT 4326, trip_lines LINESTRING 4326', 'QGIS finds the types in geometry_columns');

my @speeds = @{ decode_json(read_file('examples/speed-map.geojson'))->{features} };
is(join(' ', sort map { "$_->{properties}{kmh}$_->{properties}{stroke}" } @speeds),
	'17#d7191c 39#1a9641 46#1a9641 47#1a9641', 'the jam is red on the speed map');

# The first van starts at -8.619, at 08:00 UTC on 1 May 2024, and the fourth nine hours later.
my $kepler = decode_json(read_file('kepler.geojson'))->{features};
my ($first) = sort { $a->[3] <=> $b->[3] } map { $_->{geometry}{coordinates}[0] } @$kepler;
is_deeply([scalar @$kepler, $first], [6, [-8.619, 41.15, 0, 1_714_550_400]], 'kepler.gl gets four numbers for a vertex');
my @deck = sort { $a->{timestamps}[0] <=> $b->{timestamps}[0] } @{ decode_json(read_file('deck.json')) };
is_deeply([map { [$_->{timestamps}[0] + 0, @{ $_->{path} } - @{ $_->{timestamps} }] } @deck[0, 3]],
	[[0, 0], [9 * 3600, 0]], 'deck.gl gets a small time for each vertex');

SKIP:
{
	skip 'GDAL or its driver for PostgreSQL is not installed', 2
	  unless (attempt(qw(sh -c), 'ogrinfo --format PostgreSQL | grep -q "Supports: Open"'))[0];
	run(qw(sh -ec), read_file($page) =~ /^(ogr2ogr .*)/m);
	my $layers = run(qw(ogrinfo -so -al city.gpkg));
	is( join(' ', grep { defined } $layers =~ /^(?:Layer name|Geometry|Feature Count): (.*)|^    ID\["EPSG",(\d+)\]\]/mg),
		'speed_map Line String 4 4326 track_lines Multi Line String 6 4326 track_points Point 42 4326 trip_lines Line String 6 4326',
		'the GeoPackage has typed layers');
	write_file('12-1949-1533.pbf', pack 'H*', value("SELECT encode(speed_tile(12, 1949, 1533), 'hex')"));
	like(run(qw(ogrinfo -al -where kmh=17 12-1949-1533.pbf)), qr/Market Road.*LINESTRING \(\(?-9589\d\d\.\d+ 50344\d\d/s, 'a tile has the jam in its place');
}

SKIP:
{
	skip 'MovingPandas is not installed', 1 unless (attempt(qw(env python3 -c), 'import movingpandas, geoalchemy2, psycopg2'))[0];
	local $ENV{PGTZ} = 'Asia/Kathmandu';
	run(qw(python3 -c), read_file($page) =~ /^```python\n(.*?)^```/ms);
	is( value('SELECT count(*) FROM edited e JOIN tracks o USING (id) WHERE traj_period(e.track) = traj_period(o.track)
		AND traj_count(e.track) < traj_count(o.track) AND NOT EXISTS (SELECT t, geom FROM traj_fixes(e.track) EXCEPT SELECT t, geom FROM traj_fixes(o.track))'),
		6, 'fixes come back from MovingPandas with their times, places and SRID, in any zone');
}

done_testing();
