# Every ordinary form of a file gives the rows that COPY reads from the clean one.
use strict;
use warnings;
use Commands qw(run write_file);
use Encode qw(decode encode);
use Fixes qw(query load load_text);
use IO::Compress::Bzip2 qw(bzip2);
use IO::Compress::Gzip qw(gzip);
use IO::Compress::Zip qw(zip);
use POSIX qw(strftime);
use Test::More;

my @HEADER = qw(trip_id t lon lat speed driver);
my @ROWS = (
	['van 7', 1741939200, '7.200123', '46.5125', '12.5', 'José Müller'],
	['van 7', 1741939220, '7.2025', '46.513456', '', 'Smith, "Ann"; B'],
	['van 8', 1743701460, '-7.25', '-46.5', '1234.5', "two\nlines\t\\N"]);

sub quoted
{
	my ($text) = @_;
	return '"' . $text =~ s/"/""/gr . '"';
}

# The file, with times by a pattern or a function, and other choices by name.
sub csv
{
	my (%form) = @_;
	my $separator = $form{separator} // ',';
	my $time = $form{time} // '%F %T+00';
	my @lines = ($form{header} // [@HEADER]);

	for my $row (@ROWS)
	{
		my @fields = @$row;
		$fields[1] = ref $time ? $time->($row->[1]) : strftime($time, gmtime $row->[1] + ($form{ahead} // 0));
		$form{change}->(\@fields) if $form{change};
		push @lines, \@fields;
	}
	return join '', map {
		join($separator, map { $form{quote_all} || /["\n]|\Q$separator/ || /,/ && $separator eq ', ' ? quoted($_) : $_ } @$_) . "\n"
	} @lines;
}

sub packed
{
	my ($packer, $text, @options) = @_;
	$packer->(\$text, \my $bytes, @options) or die "cannot pack\n";
	return $bytes;
}

sub decimal_commas
{
	my ($fields) = @_;
	tr/./,/ for @$fields[2 .. 4];
	$fields->[4] =~ s/^1(\d{3})/1.$1/;
	return;
}

sub degrees
{
	my ($value, $sides) = @_;
	return abs($value) . '° ' . substr($sides, $value < 0, 1);
}

my $clean = csv();
my ($header, $body) = $clean =~ /(.*?\n)(.*)/s;
my $text = decode('UTF-8', $clean);
my %forms = (
	clean => $clean,
	crlf => $clean =~ s/\n/\r\n/gr,
	cr => $clean =~ s/\n/\r/gr,
	unended => $clean =~ s/\n\z//r,
	bom => "\xef\xbb\xbf" . csv(quote_all => 1),
	(map { $_ => encode($_, "\x{feff}$text") } qw(UTF-16LE UTF-16BE UTF-32LE)),
	unmarked_utf16 => encode('UTF-16LE', $text),
	cp1252 => encode('cp1252', $text),
	late_cp1252 => $header . "\n" x 70_000 . encode('cp1252', decode('UTF-8', $body)),
	zeros => $clean =~ s/van 8/van 8\0\0/r . "\0" x 100,
	tabs => csv(separator => "\t"),
	bars => csv(separator => '|'),
	spaces => csv(separator => ' ', quote_all => 1),
	spaced => csv(separator => ', '),
	padded_id => $clean =~ s/van 7/van 7 /r,
	decimal_commas => csv(separator => ';', change => \&decimal_commas),
	quoted_decimal_commas => csv(change => \&decimal_commas),
	thousands => csv(change => sub { $_[0][4] =~ s/^1(\d{3})/1,$1/ }),
	minus_sign => csv(change => sub { s/^-/−/ for @{ $_[0] }[2, 3] }),
	exponents => csv(change => sub { $_ = sprintf '%.8E', $_ for @{ $_[0] }[2, 3] }),
	hemispheres => csv(change => sub { @{ $_[0] }[2, 3] = (degrees($_[0][2], 'EW'), degrees($_[0][3], 'NS')) }),
	hemisphere_columns => csv(
		header => [qw(trip_id t lon lon_dir lat lat_dir speed driver)],
		change => sub { splice @{ $_[0] }, 2, 2, map { split /° / } degrees($_[0][2], 'EW'), degrees($_[0][3], 'NS') }),
	signs_and_hemispheres => csv(
		header => [@HEADER, qw(NS EW)],
		change => sub { push @{ $_[0] }, $_[0][2] < 0 ? qw(S W) : qw(N E) }),
	minutes => $clean =~ s/-7.25,-46.5/W7°15',"46°30'00""S"/r,
	no_value => csv(change => sub { $_[0][4] ||= '#N/A' }),
	wkt => csv(header => [qw(trip_id t WKT speed driver)], change => sub { splice @{ $_[0] }, 2, 2, "POINT ($_[0][2] $_[0][3])" }),
	title => "sep=,\nFleet report: time and position,,\n# Exported: 2025-04-04\n,,,\n$clean",
	units => "$header,UTC,deg,deg,m/s,\n$body",
	total => "$clean,,,,,\nTotal,,7.15,46.5,1247,\n",
	joined => $clean =~ s/^(?=van 8)/\xef\xbb\xbf$header/mr,
	trailing_separator => csv(header => [@HEADER, ''], change => sub { push @{ $_[0] }, '' }),
	names => csv(header => ['Vehicle ID', 'TIMESTAMP', 'Longitude (deg)', 'gpsLat', 'Speed', ' DRIVER ']),
	reversed => csv(header => [reverse @HEADER], change => sub { @{ $_[0] } = reverse @{ $_[0] } }),
	zulu => csv(time => '%FT%T.000Z'),
	india => csv(time => '%FT%T+0530', ahead => 19800),
	compact => csv(time => '%Y%m%dT%H%M%SZ'),
	mail => csv(time => '%a, %d %b %Y %T -0400', ahead => -14400),
	month_name => csv(time => '%B %e, %Y %I:%M:%S %p GMT'),
	seconds => csv(time => sub { $_[0] }),
	milliseconds => csv(time => sub { "$_[0]000" }),
	microseconds => csv(time => sub { "$_[0]000000" }),
	nanoseconds => csv(time => sub { "$_[0]000000000" }),
	local => csv(time => '%Y/%m/%d %T', ahead => 9 * 3600),
	digits => csv(time => '%Y%m%d%H%M%S', ahead => 9 * 3600),
	day_first => csv(time => '%d.%m.%Y %T', ahead => 9 * 3600),
	month_first => csv(time => '%-m/%-d/%Y %-I:%M:%S %p', ahead => 9 * 3600),
	spreadsheet => csv(time => sub { sprintf '%.10f', 25569 + ($_[0] + 9 * 3600) / 86400 }),
	date_and_time => csv(
		time => '%F %T',
		ahead => 9 * 3600,
		header => [qw(trip_id Date Time lon lat speed driver)],
		change => sub { splice @{ $_[0] }, 1, 1, split / /, $_[0][1] }),
	date_at_midnight => csv(
		time => '%F 00:00:00|%T',
		ahead => 9 * 3600,
		header => [qw(trip_id date time lon lat speed driver)],
		change => sub { splice @{ $_[0] }, 1, 1, split /\|/, $_[0][1] }),
	gzip => packed(\&gzip, $header) . packed(\&gzip, $body),
	bzip2 => packed(\&bzip2, $clean),
	zip => packed(\&zip, packed(\&gzip, $clean), Name => 'día/1.csv.gz'));

# One run loads all forms, in the order of their files.
mkdir 'forms' or die "$!\n";
my @names = sort keys %forms;
write_file(sprintf('forms/%02d.csv', $_), $forms{ $names[$_] }) for 0 .. $#names;
write_file($_, "Nothing to load\n") for qw(forms/README.txt forms/.hidden.csv);
write_file('clean.csv', $clean);
my $said = load(qw(--zone Asia/Tokyo forms));
my ($expected, @found) = split /\n/, query(
	'CREATE TABLE clean (id text, t timestamptz, lon float8, lat float8, speed float8, driver text)',
	q{\copy clean FROM 'clean.csv' (FORMAT csv, HEADER)},
	'SELECT jsonb_agg(jsonb_build_array(id, t, ST_Point(lon, lat, 4326), speed, driver)) FROM clean',
	'SELECT jsonb_agg(jsonb_build_array(id, t, geom, speed, driver) ORDER BY n)
	 FROM (SELECT *, row_number() OVER (ORDER BY ctid) - 1 AS n FROM fixes) f GROUP BY n / 3 ORDER BY n / 3');
is($found[$_], $expected, $names[$_]) for 0 .. $#names;
is(scalar @found, scalar @names, 'and there are no other rows');
like($said, $_, "it says $_")
  for qr/UTF-16BE, commas/, qr/semicolons, decimal commas/, qr/header on line 5/, qr/in Asia\/Tokyo, month first/,
  qr/milliseconds since 1970/, qr/left out a row of totals.*2 more/, qr/Windows-1252; if "José Müller" is wrong/,
  qr/passed over 1 file .*README/, qr/Next, in psql:\n.*traj_agg/;

my $ROWS = 'SELECT id, t, ST_AsEWKT(geom) FROM fixes ORDER BY ctid';
my $TYPES = q{SELECT string_agg(attname || ' ' || atttypid::regtype, ', ' ORDER BY attnum) FROM pg_attribute
	WHERE attrelid = 'fixes'::regclass AND attnum > 3};

load_text(<<'END');
mmsi,t,lon,lat,n,real,zip,huge,flag,day,eta,seen,either,none,id,xmin,Größe (m),,n
007,1741939200.25,1,2,1,1,01234,12345678901234567890,true,2025-03-14,2025-03-14 08:00,2025-03-14T08:00+01,03/04/2025,,1,1,1,a,x
007,1741939201,181,91,n/a,2.5,99999,1,FALSE,,2025-03-15,,04/04/2025,,2,2,2,b,n/a
END
is( query($TYPES, q{SELECT translate(f::text, '"', '') FROM (SELECT * FROM fixes WHERE geom IS NULL) f}, 'SELECT t, seen FROM fixes LIMIT 1'),
	<<'END' =~ s/\n\z//r, 'other columns get a type that loses nothing, and a free name');
n bigint, real double precision, zip text, huge text, flag boolean, day date, eta timestamp without time zone, seen timestamp with time zone, either text, none text, id_2 bigint, xmin_2 bigint, größe_m bigint, column_18 text, n_2 text
(007,2025-03-14 08:00:01+00,,,2.5,99999,1,f,,2025-03-15 00:00:00,,04/04/2025,,2,2,2,b,n/a)
2025-03-14 08:00:00.25+00|2025-03-14 07:00:00+00
END

load_text(
	encode('cp1251', decode('UTF-8', "Отчёт\nБ:1:Fri Mar 14 08.00.00 2025:446,097:4636,565:007:x\n")),
	qw(--encoding CP1251 --separator : --skip 1 --decimal comma --srid EPSG:32616 --zone -03:30 --x a --y b --time c),
	'--time-format' => '%a %b %d %H.%M.%S %Y',
	'--columns' => 'fleet,car,c,a,b,code,-',
	'--id' => 'fleet,car',
	'--types' => 'code=bigint,fleet=skip');
is( query($ROWS, $TYPES, 'SELECT code FROM fixes'),
	"Б/1|2025-03-14 11:30:00+00|SRID=32616;POINT(446.097 4636.565)\ncar bigint, code bigint\n7",
	'options override each finding');
is(run('sh', '-c', q{psql -Xc '\copy fixes TO STDOUT (FORMAT csv, HEADER)' | traj-load fixes -q --table again -})
	  . query('SELECT count(*) FROM (TABLE fixes INTERSECT TABLE again) f'),
	1, 'an exported table loads again from a pipe, with its SRID');

my $both = "id,t,lon,lat,x,y\na,2025-03-14 08:00Z,-87.6,41.8,450153,4627746\n";
load_text($both);
is(query($ROWS), 'a|2025-03-14 08:00:00+00|SRID=4326;POINT(-87.6 41.8)', 'of degrees and metres, the degrees count');
load_text($both, qw(--srid 32616));
is(query($ROWS), 'a|2025-03-14 08:00:00+00|SRID=32616;POINT(450153 4627746)', 'unless the SRID is projected');

load_text("id,t,lon,lat\na,4102358400,7,46\n", qw(--time-format seconds));
is(query('SELECT t FROM fixes'), '2099-12-31 00:00:00+00', 'with a given unit, times may lie ahead');

# Local times of two objects, every 20 minutes around both changes of the clocks, as the server writes them.
query(q{CREATE TABLE truth AS SELECT id::text, start + n * interval '20 min' AS t
	FROM unnest('{2024-10-05 12:00Z, 2025-04-05 12:00Z}'::timestamptz[]) start, generate_series(0, 18) n, generate_series(1, 2) id});
my $local = "id,t,lon,lat\n" . query(q{SELECT concat_ws(',', id, t AT TIME ZONE 'Australia/Adelaide', 1, 2) FROM truth ORDER BY t});
my $WRONG = 'SELECT count(*) FROM (TABLE truth EXCEPT ALL SELECT id, t FROM fixes) f';
load_text($local, qw(--zone Australia/Adelaide --repeated-hour ordered));
is(query($WRONG), 0, 'the order of the rows tells the two sides of a repeated hour apart');
load_text($local, qw(--zone Australia/Adelaide --repeated-hour first));
is(query($WRONG, 'SELECT max(t) FROM (SELECT t FROM fixes GROUP BY id, t HAVING count(*) > 1) f'),
	"6\n2025-04-05 16:20:00+00", 'or all of it is the first');

mkdir $_ or die "$!\n" for qw(mixed mixed/ann mixed/bob);
write_file('mixed/ann/log.csv', "time,lat,lon,altitude\n03/04/2025 08:00Z,2,1,400\n");
write_file('mixed/bob/log.csv', "time,lat,lon,name\n13/04/2025 08:00Z,2,1,5\n");
write_file('mixed/bob/other.json', '{"settings": 1}');
write_file('mixed/bob/storm.json', <<'END');
{"type": "Feature", "id": "A", "properties": {"name": "Ada", "datetimes": ["2025-01-01T00:00Z", "2025-01-01T06:00Z"], "wind": [30, 45]},
 "geometry": {"type": "LineString", "coordinates": [[5, 6], [7, 8]]}}
END
write_file('mixed/bob/walk.gpx', <<'END');
<gpx><trk><name>Lake</name><trkseg><trkpt lat="4" lon="3"><ele>406.5</ele><time>2024-05-01T10:00:00+02:00</time></trkpt></trkseg>
<trkseg><trkpt lat="5" lon="3"><time>2024-05-01T09:00:00Z</time></trkpt></trkseg></trk></gpx>
END
run(qw(tar czf mixed.tgz mixed));
load('--replace', 'mixed.tgz', '--id-from-path', 'mixed/(\w+)/');
is(query('SELECT id, t, ST_AsText(geom), altitude, name, segment, wind FROM fixes ORDER BY t') . "\n", <<'END',
bob|2024-05-01 08:00:00+00|POINT(3 4)|406.5|Lake|1|
bob|2024-05-01 09:00:00+00|POINT(3 5)||Lake|2|
bob|2025-01-01 00:00:00+00|POINT(5 6)||Ada||30
bob|2025-01-01 06:00:00+00|POINT(7 8)||Ada||45
ann|2025-04-03 08:00:00+00|POINT(1 2)|400|||
bob|2025-04-13 08:00:00+00|POINT(1 2)||5||
END
	'files of all kinds join by their columns, and one shows the order of dates for another');
load(qw(--replace mixed));
is( query(q{SELECT string_agg(DISTINCT id, ' ') FROM fixes}),
	'A mixed/ann/log.csv mixed/bob/log.csv mixed/bob/walk.gpx', 'files of one name do not share an id');

write_file('seconds.json', '{"type": "MovingPoint", "coordinates": [[7.2, 46.5]], "datetimes": [1741075200]}');
load(qw(--replace --time-format seconds seconds.json));
is(query($ROWS), 'seconds|2025-03-04 08:00:00+00|SRID=4326;POINT(7.2 46.5)', 'MF-JSON may count seconds');

write_file('gaps.json', query(q{SELECT traj_as_mfjson(traj_with_gaps(traj_agg(ST_Point(7, 46, 4326), to_timestamp(1741075200 + s)), '5 s'))
	FROM unnest('{0,1,10,20,21}'::int[]) s}));
load(qw(--replace gaps.json));
is(query('SELECT array_agg(segment ORDER BY t) FROM fixes'), '{1,1,2,3,3}', 'each of its gaps starts a segment');

done_testing();
