# traj-load gtfs: the forms that the specification allows, the runs, and bad feeds.
use strict;
use warnings;
use Commands qw(attempt run sql read_file write_file);
use File::Path qw(make_path remove_tree);
use IO::Compress::Zip qw(zip);
use Test::More;

sub value { return sql($ENV{PGDATABASE}, "SET TimeZone = 'America/New_York'", @_) }
sub load { return run(qw(traj-load gtfs --replace), @_) }

# B lies a quarter of the way from A to C. The clocks go forward on Sunday, 10 March 2024.
my %plain = (
	agency => "agency_name,agency_timezone\nBuses,America/New_York\n",
	routes => "route_id,route_type\n1,3\n",
	stops => "stop_id,stop_name,stop_lat,stop_lon\nA,Mill,40,-74\nB,Caf\xc3\xa9,40.01,-74\nC,\"Pier, east\",40.04,-74\n",
	trips => "route_id,service_id,trip_id\n1,daily,early\n1,daily,owl\n",
	stop_times => <<'CSV',
trip_id,arrival_time,departure_time,stop_id,stop_sequence
early,0:59:00,1:00:00,A,0
early,01:08:00,,C,20
early,,,B,3
owl,,24:55:00,C,1
owl,25:10:00,25:11:00,A,2
CSV
	calendar => "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
	  . "daily,1,1,1,1,1,1,0,20240309,20240311\n",
	calendar_dates => "service_id,date,exception_type\ndaily,20240310,1\ndaily,20240311,2\n");

# Writes the plain feed into a folder, with these files changed, or with undef left out.
sub feed
{
	my %files = (%plain, @_);

	remove_tree('feed');
	make_path('feed');
	write_file("feed/$_.txt", $files{$_}) for grep { defined $files{$_} } keys %files;
	return 'feed';
}

sub runs
{
	return value(<<'SQL');
SELECT trip_id, to_char(runs.day, 'DD'), string_agg(stop_id || to_char(enter_at, ' DD HH24:MI') || to_char(leave_at, '-MI'), ', ' ORDER BY seq)
FROM gtfs.runs, traj_visits(path) JOIN gtfs.stops ON node = edge GROUP BY runs.day, trip_id, traj_period(path) ORDER BY traj_period(path)
SQL
}

my $runs = <<'RUNS' =~ s/\n\z//r;
early|09|A 09 00:59-00, B 09 01:02-02, C 09 01:08-08
early|10|A 09 23:59-00, B 10 00:02-02, C 10 00:08-08
owl|09|C 10 00:55-55, A 10 01:10-11
owl|10|C 11 00:55-55, A 11 01:10-11
RUNS
like(load(feed()), qr/4 runs of 2 trips from 2024-03-09 to 2024-03-11.*\n1 blank time is interpolated/, 'the summary');
is(runs(), $runs, 'times count from noon less twelve hours, may pass 24:00, and may be blank');
is(value('SELECT stop_sequence FROM gtfs.calls WHERE interpolated'), 3, 'an interpolated time is marked');
is(value('TABLE gtfs.stops ORDER BY node DESC LIMIT 1'), 'C|Pier, east|40.04|-74||3|' . value('SELECT ST_Point(-74, 40.04, 4326)'), 'a stop');

# Every field is quoted, and there are byte order marks, CRLF, a folder, and files that are no tables.
feed(readme => '"', map { $_ => "\xef\xbb\xbf" . $plain{$_} =~ s/("[^"]*"|[^,\n]*)([,\n])/'"' . $1 =~ tr{"}{}dr . '"' . ($2 eq ',' ? ',' : "\r\n")/ger } keys %plain);
zip([glob 'feed/*'] => 'feed.zip') or die "zip failed\n";
like(load('feed.zip'), qr/Left out, as no table of GTFS: readme.txt/, 'other files are named');
is(runs(), $runs, 'a zip as a spreadsheet writes it gives the same runs');

# Further columns, which are named as those of the loader's statements and of the server are.
my @names = qw(id number n first last day days node geom line arrival departure distance until zero xmin);
my %wide = (%plain, frequencies => "trip_id,start_time,end_time,headway_secs\nearly,1:00:00,1:01:00,60\nearly,1:01:00,1:01:00,60\n");
s/\n/',' x @names . "\n"/ge, s/,+\n/join(',', '', @names) . "\n"/e for values %wide;
like(load(feed(%wide)), qr/1 headway has no run/, 'a headway that lasts no time is counted');
is(runs(), $runs, 'further columns may have any name');

for my $headway ('owl,1:00:00,2:00:00,often', 'owl,2:00:00,1:00:00,600')
{
	load('--skip-bad-rows', feed(frequencies => "trip_id,start_time,end_time,headway_secs\n$headway\n"));
	is(runs(), join("\n", grep { !/^owl/ } split /\n/, $runs), "a trip whose one headway is bad does not run as its template: $headway");
}

load(qw(--from 2024-03-10 --to 20240310), feed(calendar => undef));
is(runs(), join("\n", grep { /\|10\|/ } split /\n/, $runs), 'calendar_dates.txt alone, and --from and --to');

load(
	qw(--encoding latin1),
	feed(
		calendar_dates => undef,
		calendar => $plain{calendar} =~ s/20240311/20240309/r,
		stops => "stop_id,stop_lat,stop_lon,geom,\"x\"\"; DROP TABLE y\"\nA,40,-74,a,\xe9\nB,40.01,-74,,\nC,40.04,-74,,\n",
		trips => "$plain{trips}1,daily,taxi\n",
		stop_times => <<'CSV',
trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled,location_id,start_pickup_drop_off_window
early,00:00:00,00:01:00,A,1,0,,
early,,,B,2,7.5,,
early,00:09:00,00:09:00,C,3,10,,
taxi,,,,1,,zone,08:00:00
taxi,,,,2,,zone,08:00:00
CSV
		frequencies => "trip_id,start_time,end_time,headway_secs\nearly,06:00:00,06:40:00,1200\nearly,24:00:00,24:00:01,600\n",
		shapes => "shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence\ns,-74,41,10\ns,-74,40,9\n",
		transfers => "from_stop_id,to_stop_id,transfer_type\nA,B,1\n"));
is(runs() . "\n", <<'RUNS', 'calendar.txt alone, a run for each headway, distances along the shape, and no run on demand');
early|09|A 09 05:59-00, B 09 06:06-06, C 09 06:08-08
early|09|A 09 06:19-20, B 09 06:26-26, C 09 06:28-28
early|09|A 09 23:59-00, B 10 00:06-06, C 10 00:08-08
RUNS
is(value(q(SELECT feed_geom, "x""; drop table y" FROM gtfs.stops WHERE node = 1)), "a|\xc3\xa9", 'other columns stay text');
is(value('SELECT ST_AsText(geom), transfer_type + 1 FROM gtfs.shape_lines, gtfs.transfers'), 'LINESTRING(-74 40,-74 41)|2', 'shapes and other tables');

value('CREATE TABLE gtfs.levels ()');
my ($succeeded, undef, $errors) = attempt(qw(traj-load gtfs --replace --skip-bad-rows),
	feed(stop_times => "$plain{stop_times}owl,00:20:00,00:20:00,B,3\nearly,soon,,A,30\nearly,,,Z,4\nearly,02:00:00,,A,20\n"));
like($errors, qr/stop_times.txt:8: .*stop_times.txt:10: .*stop_times.txt:9: .*stop_times.txt:7: .*skipped 4 bad rows/s, 'bad rows can be skipped');
my $early = join "\n", grep { /early/ } split /\n/, $runs;
is(runs(), $early, 'a trip whose times go back is left out whole');
is(value("SELECT to_regclass('gtfs.transfers'), to_regclass('gtfs.levels')"), '|gtfs.levels', '--replace drops the last feed, and no other table');

sub refuses
{
	my ($message, @arguments) = @_;
	my ($loaded, undef, $said) = attempt(qw(traj-load gtfs), @arguments);

	return like($loaded ? 'it loaded' : $said, qr/\Q$message\E/, $message);
}

refuses($_->[2], '--replace', feed($_->[0] => $_->[1]))
  for (
	[stop_times => $plain{stop_times} =~ s/25:1/01:1/gr, 'stop_times.txt:6: trip "owl" goes back in time, from 24:55:00 to 01:10:00; GTFS writes 25:10:00'],
	[stop_times => $plain{stop_times} =~ s/01:08:00//r, 'stop_times.txt:3: trip "early" has no time at its last stop'],
	[stop_times => $plain{stop_times} =~ s/1:00:00/0:58:00/r, 'stop_times.txt:2: trip "early" leaves at 00:58:00, before it arrives'],
	[stop_times => $plain{stop_times} =~ s/01:08/01:68/r, 'stop_times.txt:3: arrival_time "01:68:00" is not a time'],
	[stop_times => "$plain{stop_times}owl,25:2", 'stop_times.txt:7: it has 2 fields, and the header 5'],
	[stops => $plain{stops} =~ s/\xc3//r, '--encoding'],
	[stops => $plain{stops} =~ s/40.01/140/r, 'stops.txt:3: stop_lat "140" is not a latitude'],
	[trips => "$plain{trips}1,,late\n", 'trips.txt:4: service_id is empty'],
	[trips => $plain{trips} =~ tr/,/;/r, 'trips.txt lacks the column route_id'],
	[trips => undef, 'is no GTFS feed: it has no trips.txt'],
	[calendar => $plain{calendar} =~ s/20240311/20240230/r, 'end_date "20240230" is not a date'],
	[calendar => $plain{calendar} =~ s/20240311/99991231/r, 'Choose days with --from and --to'],
	[agency => "agency_timezone\n+03\n", 'agency_timezone must be one known zone'],
	[frequencies => "trip_id,start_time,end_time,headway_secs\nowl,1:30:00,2:00:00,600\nowl,1:00:00,2:00:00,600\n",
		'frequencies.txt:2: it starts at 01:30:00, and an earlier headway of trip "owl" lasts until 02:00:00'],
	[frequencies => "trip_id,start_time,end_time,headway_secs\nowl,1:00:00,2:00:00,0\n", 'headway_secs "0" is not a positive']);
write_file('cut.zip', substr read_file('feed.zip'), 0, 700);
refuses('cut.zip', qw(--replace cut.zip));
refuses('is no GTFS feed', qw(--replace feed/agency.txt));
refuses('already exists', 'feed.zip');
refuses('misses the days asked for', qw(--replace --from 2025-01-01 feed.zip));
refuses('no trip of feed.zip runs from 2024-03-11 to 2024-03-11', qw(--replace --from 2024-03-11 feed.zip));
refuses('--from takes a day', qw(--from 03.04.2025 feed.zip));
is(runs(), $early, 'a refused feed leaves the last one as it was');

done_testing();
