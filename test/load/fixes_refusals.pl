# traj-load never guesses, and a load that fails leaves the database as it was.
use strict;
use warnings;
use Commands qw(attempt run read_file write_file);
use Fixes qw(query load load_text refuses);
use IO::Compress::Gzip qw(gzip);
use IO::Compress::Zip qw(zip);
use IPC::Run qw(start);
use Test::More;

my $HEADER = "id,t,lon,lat\n";
my $ROW = "a,2025-03-14 08:00Z,7,46\n";
my $GOOD = $HEADER . $ROW x 3;
my $STATE = q{SELECT 'fixes'::regclass::oid, (SELECT count(*) FROM pg_class WHERE relpersistence = 'p'), * FROM fixes};

load_text($GOOD);
my $before = query($STATE);
refuses('a table that exists', $GOOD, qr/table fixes already exists.*--replace or --append/s);

my @refusals = (
	['dates in either order', "${HEADER}a,03.04.2025 08:00Z,7,46\n", qr/in.csv:2: .*"03.04.2025 08:00Z".*--dates dmy or --dates mdy/s],
	['years of two digits', "${HEADER}a,15/03/25 08:00Z,7,46\n", qr/--dates dmy or --dates ymd/],
	['dates in both orders', $HEADER . "a,13/04/2025 08:00Z,7,46\n" x 2 . "a,04/14/2025 08:00Z,7,46\n", qr/in.csv:4: .*another order/],
	['times with no zone', "${GOOD}a,2025-03-14 08:00,7,46\n", qr/in.csv:5: .*no zone.*--zone/s],
	['dates with no time', "${HEADER}a,2025-03-14,7,46\n", qr/no time of day.*--time/s],
	['a time that did not exist', "${HEADER}a,2025-03-30 02:30,7,46\n", qr/in.csv:2: .*does not exist/, qw(--zone CET)],
	['a time that came twice', "${HEADER}a,2025-10-26 02:30,7,46\n", qr/in.csv:2: .*--repeated-hour/, qw(--zone CET)],
	['a zone that does not exist', $GOOD, qr/--zone "Mars" is unknown/, qw(--zone Mars)],
	['seconds since the start', "${HEADER}a,15,7,46\n", qr/in.csv:2: "15".*--time-format/],
	['two units of time', "${HEADER}a,1741939200,7,46\na,1741939200000,7,46\n", qr/in.csv:3: .*another unit/],
	['digits that would be seconds of 2034', "${HEADER}a,2024050108,7,46\n", qr/in.csv:2: .*year 2034.*--time-format/s],
	['digits that would be minutes of 2405', "${HEADER}a,240501080000,7,46\n", qr/in.csv:2: .*year 2405.*--time-format/s, qw(--zone UTC)],
	['digits that would be minutes of 1905', "${HEADER}a,190501080000,7,46\n", qr/year 1905/, qw(--zone UTC)],
	['a time that a spreadsheet has rounded', "${HEADER}a,1.71455E+12,7,46\n", qr/in.csv:2: "1.71455E\+12" in column "t" has lost digits/],
	['such an id', "${HEADER}3.56938E+14,1741939200,7,46\n", qr/in.csv:2: .*column "id" has lost digits/],
	['the 30th of February', "${GOOD}a,2025-02-30 08:00Z,7,46\n", qr/in.csv:5: "2025-02-30 08:00Z" in column "t"/],
	['metres', "id,t,x,y\na,1741939200,446097.6,4636565.4\n", qr/in.csv:2: .*--srid/s],
	['swapped axes', "${HEADER}a,1741939200,39.9,116.3\n", qr/--x "lat" --y "lon"/],
	['an unknown SRID', $GOOD, qr/SRID 99 is not in/, qw(--srid 99)],
	['a mark that may be either', "id;t;x;y\na;1741939200;446,097;636,565\n", qr/--decimal/, qw(--srid 32616)],
	['two latitudes', "t,lon,start_lat,end_lat\n1741939200,1,2,3\n", qr/"start_lat" and "end_lat".*--y/s],
	['x beside a longitude', "t,x,y,gps_lat,gps_lon\n1741939200,0.1,0.2,46,7\n", qr/"gps_lon" and "x".*--x/s],
	['a missing hemisphere', "t,lat,N/S,lon,E/W\n1741939200,46,S,7,W\n1741939201,46,,7,W\n", qr/in.csv:3: column "N\/S" is empty/],
	['longitudes past 180', "${HEADER}a,1741939200,181.5,46\n", qr/--srid 0.*ST_ShiftLongitude/],
	['unknown names', "a,b,c\n1741939200,1,2\n", qr/there are "a", "b", "c".*--x/s],
	['no header', $ROW, qr/--columns/],
	['half a position', "${GOOD}a,1741939200,,46\n", qr/in.csv:5: column "lon" is empty.*--skip-bad-rows/s],
	['a first row with only an id', "${HEADER}a,,,\n$ROW", qr/in.csv:2: column "t" is empty/],
	['dates of a given type in either order', "t,x,y,d\n1741939200,1,2,3/4/2025\n", qr/"d".*--dates/s, qw(--types d=date)],
	['a short row', "$GOOD\r\n\"x\ny\",1741939200,7,46\na,1741939200,7", qr/in.csv:8: the row has 3 fields/],
	['an open quote', "$GOOD\"$ROW$ROW", qr/in.csv:5: a quote is not closed.*line 7/],
	['two stray quotes', qq{t,x,y,name\n1741939200,7,46,"Ada\n1741939201,7,46,Bea\n1741939202,7,46,"Ada\n}, qr/in.csv:2: a quote is not closed.*line 4/],
	['a stray byte', "${HEADER}é$ROW\xe9$ROW", qr/in.csv:3: .*--encoding/],
	['a value of another type', "t,x,y,n\n1741939200,1,2,one\n", qr/in.csv:2: "one".*--types/, qw(--types n=bigint)],
	['an empty file', '', qr/no rows/],
	['a header alone', $HEADER, qr/no fix/],
	['a program', read_file($^X), qr/no text/],
	['other JSON', '{"a": 1}', qr/no MF-JSON/],
	['broken JSON', qq({"datetimes": [],\n"a": 1,\n}), qr/JSON data, line 3/],
	['MF-JSON with a bad position', '{"type": "MovingPoint", "coordinates": [[7, 46], [7]], "datetimes": [0, 1]}', qr/fix 2 of track 1/],
	['MF-JSON in seconds', '{"type": "MovingPoint", "coordinates": [[7, 46]], "datetimes": [1741075200]}', qr/--time-format seconds/],
	['GPX that is cut off', '<gpx><trk><trkseg><trkpt lat="4" lon="3"><time>2024-05-01T09:00:00Z</time></trkpt>', qr/cut off/],
	['an unknown option', $GOOD, qr/unknown .*--zome.*--help/s, '--zome']);

my $long = $HEADER . join '', map { "a,@{[1741939200 + $_]},7,46\n" } 1 .. 30_000;
gzip(\$long, \my $gzipped);
zip(\$long, \my $zipped, Name => 'a.csv');
my $damaged = $gzipped;
vec($damaged, length($damaged) - 6, 8) ^= 1;
push @refusals, map { [$_->[0], $_->[1], qr/in.csv.* is damaged or cut off/] } ['a gzip that is cut off', substr $gzipped, 0, -20],
  ['a wrong checksum', $damaged], ['a zip without its end', substr $zipped, 0, -30];
refuses(@$_, '--replace') for @refusals;
refuses('a missing file after a good one', undef, qr/cannot read nothing.csv/, qw(--replace /dev/null nothing.csv --skip-bad-rows));

# A trigger holds the load in the middle of its COPY.
write_file('in.csv', $long);
query(q{CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(60); RETURN NEW; END'},
	q{CREATE TRIGGER hold BEFORE INSERT ON fixes FOR EACH ROW WHEN (NEW.t = to_timestamp(1741939300)) EXECUTE FUNCTION hold()});
my $HELD = q{FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep' AND application_name = 'traj-load'};
for my $case (['Ctrl-C', sub { $_[0]->signal('INT') }, qr/interrupted; nothing was loaded/],
	['a lost connection', sub { query("SELECT pg_terminate_backend(pid) $HELD") }, qr/connection.*Nothing was loaded/s])
{
	my ($name, $disturb, $message) = @$case;
	my $loader = start([qw(traj-load fixes --append in.csv)], \undef, \my $output, \my $errors);

	query("SET statement_timeout = '30s'",
		"DO \$\$ BEGIN WHILE NOT EXISTS (SELECT $HELD) LOOP PERFORM pg_sleep(0.02), pg_stat_clear_snapshot(); END LOOP; END \$\$");
	$disturb->($loader);
	ok(!$loader->finish, "$name fails the load");
	like($errors, $message, 'with a message');
	ok((attempt('psql', '-Xc', q{SET lock_timeout = '20s'; LOCK fixes}))[0], 'and the server lets go of the table');
}
is(query($STATE), $before, 'after all that, the database is as it was');

my $said = load_text($GOOD . "a,never,7,46\nb,1741939200,700,46\n" x 6 . "Total,1741939200,7,46\nc,1741939200,,\n", qw(--skip-bad-rows --srid 4326));
like($said, qr/Loaded 5 fixes of 3 ids.*in.csv:5: "never".*in.csv:6: .*1 row has no position.*skipped 12 bad rows/s,
	'bad rows are skipped on request, and counted');
is(query(q{SELECT string_agg(id, ' '), count(geom) FROM fixes}), 'a a a Total c|4', 'and the others are loaded');

like(load_text("t,lon,lat,Wagen\n" . "1741939200,7,46,a\n1741939200,8,47,b\n" x 5), qr/"Wagen".*--id.*the id and the time of another/s,
	'it warns where one id seems to cover several objects');
like(load_text($HEADER . join '', map { "$_,1741939200,7,46\n" } 1 .. 10), qr/no two fixes have the same id/, 'or the id to number the rows');

like(load_text("${HEADER}a,2024050123,7,46\na,2024050124,7,46\n"), qr/from 2034-/, 'seconds of the future load, if one cannot be a date');

my $in_utc = "id,time_utc,lon,lat\na,2025-03-14 08:00,7,46\n";
like(load_text($in_utc, qw(-q --zone Europe/Berlin)), qr/"time_utc" says UTC, but --zone/, 'or --zone contradicts the header');
unlike(load_text($in_utc, qw(--zone UTC)), qr/warning/, 'but not where they agree');

load_text("id,t,lon,lat,n,code\na,1741939200,7,46,1,x\n");
write_file('more.csv', "lat,lon,t,id,code,n,new\n46,7,1741939201,a,1.50,2.5,true\n");
like(load(qw(--append more.csv)), qr/Widened the column n to float8.*Added the column new boolean/s, '--append fits the table');
is(query('SELECT n, code, new FROM fixes ORDER BY t'), "1|x|\n2.5|1.50|t", 'and goes by the names');
refuses('text for a column of numbers', "t,x,y,n\n1741939200,1,2,one\n", qr/column n of fixes is float8/, '--append');

my $odd = q{x'); DROP TABLE fixes; --"%s\\};
query('CREATE SCHEMA "My Data"');
write_file("$odd.csv", 't,x,y,"' . $odd =~ s/"/""/gr . qq{"\n1741939200,1,2,"} . $odd =~ s/"/""/gr . qq{\n\\.\n"\n});
load('--table', "My Data.$odd", "$odd.csv");
is(query('SELECT id, x_drop_table_fixes_s, (SELECT count(*) FROM fixes) FROM "My Data"."' . $odd =~ s/"/""/gr . '"'),
	"$odd|$odd\n\\.\n|2", 'names and values stay text');

# Each command's options are in the manual page.
my $page = read_file("$ENV{TRAJ_ROOT}/docs/traj-load.1") =~ s/\\-/-/gr;
for my $command (run(qw(traj-load --help)) =~ /^  traj-load ([a-z]+) /mg)
{
	is(join(' ', grep { $page !~ /$_(?![\w-])/ } run('traj-load', $command, '--help') =~ /^  (?:-\w, )?(--[\w-]+)/mg),
		'', "the manual page has the options of $command");
}

done_testing();
