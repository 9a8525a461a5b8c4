# Real files load with no option but what they lack, and give the fixes that COPY and SQL make of them.
use strict;
use warnings;
use Commands qw(run);
use Fixes qw(query load);
use Test::More;

my @sets = (
	['ais/*.csv.gz', [qw(--zone UTC)], q{"MMSI", "BaseDateTime"::timestamptz, ST_Point("LON"::float8, "LAT"::float8, 4326)}],
	['flights/*.csv.gz', [], 'icao24, to_timestamp("timestamp"::bigint / 1000.0), ST_Point(longitude::float8, latitude::float8, 4326)'],
	['chicago/fixes.csv.gz', [qw(--srid 32616)], 'trip_id, to_timestamp(t::float8), ST_Point(x::float8, y::float8, 32616)'],
	map { [@$_, 'vehicle_id, "timestamp"::timestamptz, ST_Point(longitude::float8, latitude::float8, 4326)'] }
	  ['liverpool-bus/*.csv', [qw(--zone UTC)]], ['austin-bus/positions-*.csv.gz', []]);
plan skip_all => 'no data sets in TRAJ_DATA' if grep { !-d "$ENV{TRAJ_DATA}/$_" } 'geolife', map { $_->[0] =~ s{/.*}{}r } @sets;

sub differences
{
	my ($found, $expected) = @_;
	return "SELECT count(*) FROM (($found EXCEPT ALL $expected) UNION ALL ($expected EXCEPT ALL $found)) d";
}

for my $set (@sets)
{
	my ($pattern, $options, $fix) = @$set;
	my @files = glob qq("$ENV{TRAJ_DATA}/$pattern");
	my ($header) = run(qw(gzip -dcf), $files[0]) =~ /(.*)/;

	load('--replace', @$options, @files);
	is( query(
			'CREATE TEMP TABLE plain (' . join(', ', map { qq("$_" text) } $header =~ /\w+/g) . ')',
			(map { qq{\\copy plain FROM PROGRAM 'gzip -dcf "$_"' (FORMAT csv, HEADER)} } @files),
			differences('SELECT id, t, geom FROM fixes', "SELECT $fix FROM plain")),
		0, $pattern);
}

# GeoLife has each time twice: as a date and a time of day, and as a spreadsheet's days.
my @geolife = (qw(--replace --only *.plt --skip 6 --zone UTC --id-from-path ([0-9]+)/Trajectory), "$ENV{TRAJ_DATA}/geolife");
like(load('--columns', 'lat,lon,-,feet,days,date,time', @geolife), qr/Loaded 85,122 fixes of 8 ids/, 'geolife');
is(query(q{SELECT count(*) FROM fixes WHERE abs(date_part('epoch', t) - (days - 25569) * 86400) > 0.01}), 0, 'at the right times');

done_testing();
