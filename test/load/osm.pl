# traj-load osm: the rules of tags, edges and their ids, turns, updates, and bad files.
use strict;
use warnings;
use Commands qw(attempt run sql read_file write_file);
use Test::More;

sub value { return sql($ENV{PGDATABASE}, @_) }
sub load { return run(qw(traj-load osm), @_) }

sub refuses
{
	my ($arguments, $message, $name) = @_;
	my ($succeeded, undef, $errors) = attempt(qw(traj-load osm), @$arguments);

	return like($succeeded ? 'it loaded' : $errors, $message, $name);
}

# One object of a map. Lines are "n1 X Y TAGS" in thousandths of a degree, "w1 1,2,3 TAGS" and
# "r1 w1@from,n2@via,w2@to TAGS", where a tag is key=value, with ~ for a space.
sub element
{
	my ($line) = @_;
	my ($type, $id, $rest) = $line =~ /^(\w)(\S+) (.*)/;
	my @words = split ' ', $rest;
	my $tags = join '', map { sprintf '<tag k="%s" v="%s"/>', split /=/, tr/~/ /r, 2 } grep { /=/ } @words;
	my %types = (n => 'node', w => 'way');

	return sprintf qq(<node id="$id" lon="%f" lat="%f">%s</node>\n), $words[0] / 1000, $words[1] / 1000, $tags
	  if $type eq 'n';
	return qq(<way id="$id">) . $words[0] =~ s/([^,]+),?/<nd ref="$1"\/>/gr . "$tags</way>\n" if $type eq 'w';
	return qq(<relation id="$id">) . $words[0] =~ s/(\w)(\d+)@(\w+),?/<member type="$types{$1}" ref="$2" role="$3"\/>/gr
	  . "$tags</relation>\n";
}

sub write_map
{
	my ($name, @lines) = @_;

	write_file($name, join '', qq(<osm version="0.6">\n), (map { element($_) } map { split /\n/ } @lines), "</osm>\n");
	return $name;
}

# For a car, a bicycle and on foot: the open directions, and km/h where it matters.
my @rules = map { [split ' ', $_, 4] } split /\n/, <<'RULES';
<>30 <>16 <>5 highway=residential
>    >    <>  highway=residential oneway=yes
<    <    <>  highway=residential oneway=-1
>    >    <>  highway=primary junction=roundabout
>    >    <>  highway=primary junction=circular
<>   <>   <>  highway=primary junction=roundabout oneway=no
<>   <>   <>  highway=primary oneway=alternating
>110 -    -   highway=motorway
<>   -    -   highway=motorway oneway=no
<>   -    -   highway=trunk motorroad=yes
<>   -    <>  highway=trunk motorroad=yes sidewalk=right
>    <>   <>  highway=residential oneway=yes oneway:bicycle=no
>    <>   <>  highway=residential oneway=yes cycleway:left=opposite_lane
>    <>   <>  highway=residential oneway=yes cycleway:left:oneway=-1
>    <>   <>  highway=residential oneway:motor_vehicle=yes
<    <>   <>  highway=residential motor_vehicle:forward=no
-    -    -   highway=service access=private
-    -    <>  highway=service vehicle=no
-    -    <>  highway=service access=no foot=yes bus=yes
<>   -    -   highway=service access=no motor_vehicle=no motorcar=destination
<>   <>   <>  highway=service motor_vehicle=agricultural;delivery
-    <>   <>  highway=service service=emergency_access
-    <>   <>  highway=service area=yes
-    <>   <>  highway=track tracktype=grade5
<>   <>   <>  highway=unclassified tracktype=grade5
-    -    <>  highway=footway access=yes
-    <>10 <>  highway=footway bicycle=yes
-    <>5  <>  highway=cycleway bicycle=dismount
<>10 -    <>  highway=pedestrian motor_vehicle=yes
<>   -    <>  highway=secondary bicycle=use_sidepath
-    -    >2  highway=steps conveying=forward motorcar=yes
-    -    -   highway=construction
-    -    -   building=yes
-    <>   <>  route=ferry
<>15 <>   <>  route=ferry motor_vehicle=yes
<>70 <>18 <>5 highway=primary maxspeed=70
<>48 <>   <>  highway=primary maxspeed=30~mph
<>5  <>5  <>  highway=primary maxspeed=walk
<>50 <>   <>  highway=primary maxspeed=RO:urban
<>30 <>   <>  highway=primary maxspeed:type=DE:zone30
<>65 <>   <>  highway=primary maxspeed=none
<>65 <>   <>  highway=primary maxspeed=1e999
<>60 <>   <>  highway=primary maxspeed:forward=50 maxspeed:backward=70
<70  <    <>  highway=primary maxspeed=50 maxspeed:backward=70 oneway=-1
RULES
write_map('rules.osm', 'n1 0 0', 'n2 1 0', map { "w$_ 1,2 $rules[$_ - 1][3]" } 1 .. @rules);
my @profiles = qw(car bicycle foot);
for my $column (0 .. 2)
{
	load('--profile', $profiles[$column], '--schema', $profiles[$column], 'rules.osm');
	my %got = split /[|\n]/, value("SELECT osm_way_id, concat(CASE WHEN reverse_cost >= 0 THEN '<' END,
		CASE WHEN cost >= 0 THEN '>' END, round(speed * 3.6)) FROM $profiles[$column].roads");
	my @got = map { $got{$_} // '-' } 1 .. @rules;

	$rules[$_][$column] =~ /\d/ or $got[$_] =~ s/\d+// for 0 .. $#rules;
	is_deeply([map { "$got[$_] $rules[$_][3]" } 0 .. $#rules], [map { "$_->[$column] $_->[3]" } @rules],
		"the rules for --profile $profiles[$column]");
}
load(qw(--private --replace --schema car --srid 32631 rules.osm));
is(value('SELECT cost, ST_SRID(geom), round(ST_Length(geom)) FROM car.roads WHERE osm_way_id = 17'),
	'111.2|32631|111', '--private opens a private road, and --srid transforms it');
like(load(qw(--update --schema foot rules.osm)), qr/for --profile foot.* (\d+) ids stay of \1 edges/s, 'an update keeps the profile');
like(load(qw(--update --schema car rules.osm)), qr/ (\d+) ids stay of \1 edges/, 'and --private and --srid');
refuses([qw(--update --replace --schema car --srid 3857 rules.osm)], qr/--update keeps the SRID of car.roads, which is 32631/, 'and takes no other SRID');

# A street at latitude 60, with a limit of 10 metres a second.
write_map('north.osm', 'n1 3000 60000', 'n2 3001 60000', 'w1 1,2 highway=residential maxspeed=36');
for ([4258, 1], [32631, 1], [3857, 2])
{
	my ($srid, $units) = @$_;
	my (undef, undef, $said) = attempt(qw(traj-load osm --schema), "in$srid", '--srid', $srid, 'north.osm');

	like($said, $units == 1 ? qr/\A\z/ : qr/a metre of these roads is $units units/, "only a distorted length is warned of, in SRID $srid");
	like(value("SELECT net FROM in$srid.network"), qr/\),${units}0\)\}/, "and the network's speed is in its units");
}

# Way 4 leaves the file and comes back, way 5 crosses itself, and way 6 is a bridge over way 1.
my $street = <<'MAP';
w1 1,2,2,3,4,5 highway=residential name=O'Hara&quot;;&#9;\N
w2 3,6 highway=residential
w3 2,7 highway=footway
w4 5,8,98,99,9,10,97,11 highway=residential ref=B~1
w5 6,12,13,14,12,15 highway=service
w6 16,17 highway=primary
w-7 17,-1 highway=primary
MAP
my @nodes = ((map { "n$_ $_ 0" } 1 .. 5), (map { "n$_ $_ " . $_ % 3 } 6 .. 15), 'n16 1.5 -1', 'n17 1.5 1', 'n-1 1 2');
like(load(write_map('may.osm', $street, @nodes)), qr/^roads: 10 edges.*Left out: 1 highway.*Left out: 1 way's part/s,
	'ways may come before nodes, and the summary counts what is left out');
my $edges = "SELECT string_agg(concat(osm_way_id, ':', source, '>', target, '/', ST_NPoints(geom)), ' ' ORDER BY osm_way_id, source, target) FROM";
is(value("$edges roads"), '-7:17>-1/2 1:1>3/3 1:3>5/3 2:3>6/2 4:5>8/2 4:9>10/2 5:6>12/2 5:12>12/4 5:12>15/2 6:16>17/2',
	'ways are split at junctions and at the border');
is(value('SELECT DISTINCT name FROM roads WHERE name IS NOT NULL ORDER BY 1'), qq(B 1\nO'Hara";\t\\N), 'names stay text');
is(value('SELECT max(abs(cost - ST_Length(geom::geography, false))) < 0.006 FROM roads'), 't', 'costs are metres');
is(value('SELECT net = (SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost, speed) FROM roads) FROM network'),
	't', 'the network has the roads and their speeds');
is(value('SELECT id FROM roads WHERE source = 3 ORDER BY 1'), "15552\n22040", 'ids never change from one version to the next');

my $before = value('TABLE roads ORDER BY id');
run(qw(osmium sort may.osm -o), "may.$_") for qw(pbf osm.gz osm.bz2);
run(qw(osmium add-locations-to-ways --ignore-missing-nodes may.pbf -o may.located.pbf));
for my $form (qw(pbf osm.gz osm.bz2 located.pbf))
{
	write_file('download', read_file("may.$form"));
	load(qw(--replace download));
	is(value('TABLE roads ORDER BY id'), $before, "$form gives the same roads, whatever the file's name");
}

# In June, way 1 starts earlier and has a new side street, and way 2 is drawn the other way.
write_map('june.osm', @nodes, 'n20 0 0', 'n21 2 -1', 'w8 2,21 highway=service', $street =~ s/w1 1,/w1 20,1,/r =~ s/w2 3,6/w2 6,3/r);
value('CREATE VIEW streets AS SELECT id FROM roads',
	"CREATE TABLE trips AS SELECT 1 AS id, path FROM network,
	 traj_match('SRID=4326;[POINT(0.0012 0)\@2024-05-06 08:00:00, POINT(0.0048 0)\@2024-05-06 08:00:40]', net)");
refuses(['june.osm'], qr/roads already exists.*--update/s, 'a second load needs an option');
my ($rematch) = load(qw(--update june.osm)) =~ /8 ids stay of 10 edges.*^  (CREATE TABLE new_trips.*)/ms;
is(value('TABLE old_roads ORDER BY id'), $before, '--update keeps the old roads');
is(value("$edges old_roads WHERE id NOT IN (TABLE streets)"), '1:1>3/3 2:3>6/2', 'only changed streets lose their ids, and views show the new map');
is(value($rematch, 'SELECT traj_count(path), traj_duration(path), traj_fits(path, net) FROM new_trips, network'),
	'3|00:00:40|t', 'the suggested statement moves the trips');
refuses([qw(--update june.osm)], qr/old_network already exists/, 'another update does not overwrite the old network');
like(load(qw(--update --replace june.osm)), qr/12 ids stay of 12/, 'unless told to');

#   5   6
#   |   |
# 1-2-7-3-4    way 2 leads from 3 back to 2, and has a dead end at 7
#   |   |
#   8   9
my $junctions = <<'MAP';
n1 0 0
n2 1 0
n7 2 0
n3 3 0
n4 4 0
n5 1 1
n6 3 1
n8 1 -1
n9 3 -1
n10 2 1
w1 1,2 highway=primary
w2 3,7,2 highway=primary
w3 3,4 highway=primary
w4 2,5 highway=primary
w5 6,3 highway=primary
w6 8,2 highway=primary
w7 3,9 highway=primary
w8 7,10 highway=primary
MAP

# The restrictions as the nodes that they pass.
sub forbidden
{
	my ($lines, @options) = @_;
	my $said = load(qw(--replace --schema turns), @options, write_map('turns.osm', $junctions, $lines));

	return join ' ', value(<<'SQL') || (), $said =~ /^Left out: (.*restriction.*)/mg;
SELECT string_agg(nodes, ' ' ORDER BY nodes) FROM turns.turn_restrictions, LATERAL (
    SELECT min(CASE WHEN edge > 0 THEN source ELSE target END) FILTER (WHERE n = 1) ||
           string_agg('-' || CASE WHEN edge > 0 THEN target ELSE source END, '' ORDER BY n) AS nodes
    FROM unnest(path) WITH ORDINALITY steps (edge, n) JOIN turns.roads ON id = abs(edge)) passed
SQL
}

my $left = 'r1 w1@from,n2@via,w4@to type=restriction';
is(forbidden($_->[0], @$_[3 .. $#$_]), $_->[1], $_->[2])
  for (["$left restriction=no_left_turn", '1-2-5', 'a forbidden turn'],
	["$left restriction=only_left_turn", '1-2-1 1-2-7 1-2-8', 'a commanded turn forbids the others'],
	['r1 w1@from,n2@via,w1@to type=restriction restriction=no_u_turn', '1-2-1', 'no turning round'],
	['r1 w5@to,w2@via,w1@from type=restriction restriction=no_left_turn', '1-2-7-3-6', 'via a way'],
	['r1 w1@from,w11@via,w3@via,w2@via,w12@to type=restriction restriction=no_straight_on
n11 5 0
n12 6 0
w11 4,11 highway=primary
w12 12,11 highway=primary', '1-2-7-3-4-11-12', 'via ways in any order'],
	[
		'r1 w1@from,w2@via,w5@to type=restriction restriction=only_left_turn',
		'1-2-1 1-2-5 1-2-7-10 1-2-7-2 1-2-7-3-4 1-2-7-3-7 1-2-7-3-9 1-2-8', 'a command via a way holds at each junction'
	],
	['r1 w1@from,w6@from,n2@via,w4@to type=restriction restriction=no_entry', '1-2-5 8-2-5', 'no entry from two ways'],
	[
		"$left restriction=no_left_turn except=psv;bicycle\nr2 w6\@from,n2\@via,w1\@to type=restriction restriction:bicycle=no_left_turn",
		'8-2-1', 'exceptions and rules for bicycles', qw(--profile bicycle)
	],
	["$left restriction=no_left_turn", '', 'pedestrians turn freely', qw(--profile foot)],
	[
		"$left restriction:conditional=no_left_turn~@~(7:00-9:00)\nr2 w1\@from,n2\@via,w99\@to type=restriction restriction=only_left_turn
r3 w1\@from,n3\@via,w4\@to type=restriction restriction=no_left_turn\nr4 w1\@from,w4\@to type=restriction restriction=no_left_turn
r5 w1\@from,n2\@via,w4\@to type=restriction restriction:hgv=no_left_turn",
		'1 restriction for some hours only 1 restriction on ways that are closed or not in the file '
		  . '2 restrictions that cannot be followed, such as relation 3',
		'what cannot be applied is counted'
	],
	[
		"n20 5 0 barrier=bollard\nn21 6 0 barrier=gate\nn22 7 0 barrier=gate access=private\nn23 8 0\nw20 4,20,21,22,23 highway=service",
		'20-22-23 22-20-4 23-22-20 4-20-22', 'bollards and private gates stop a car'
	]);

# Ways 4 and 20 form a ring. The network must forbid 2-5-20, and allow 5-2-20, which has the same edges in the same order.
forbidden("n20 0 2\nw20 5,20,2 highway=primary\nr1 w4\@from,n5\@via,w20\@to type=restriction restriction=no_left_turn");
is(value(<<'SQL'), "f\nt", 'a turn in a ring of two edges is forbidden at one node only');
SELECT traj_route(net, ST_Scale(points, 0.001, 0.001)) = ARRAY(SELECT sign * id FROM unnest(ways, signs) WITH ORDINALITY steps (way, sign, n)
                                                              JOIN turns.roads ON osm_way_id = way ORDER BY n)
FROM turns.network, (VALUES ('SRID=4326;MULTIPOINT(0.5 0, 1 0.5, 0.5 1.5)'::geometry, '{1,4,20}'::integer[], '{1,1,1}'::integer[]),
                            ('SRID=4326;MULTIPOINT(1 0.9, 1 0.2, 0.7 0.6)', '{4,20}', '{-1,-1}')) drives (points, ways, signs)
SQL

my $pbf = read_file('may.pbf');
write_file('cut.pbf', substr $pbf, 0, -20);
write_file('damaged.pbf', substr($pbf, 0, -20) . 'x' x 20);
write_file('zero.pbf', run(qw(osmium cat may.pbf -f), 'pbf,pbf_compression=none') =~ s/footway/foo\0way/r);
write_file('cut.osm', substr read_file('may.osm'), 0, -20);
write_file("cut.$_", substr read_file("may.$_"), 0, -20) for qw(osm.gz osm.bz2);
write_file('track.gpx', '<gpx version="1.1"></gpx>');
write_file('change.osc', '<osmChange version="0.6"><delete><node id="1"/></delete></osmChange>');
write_file('fixes.csv', "id,t,lon,lat\n");
write_file('empty', '');
refuses([qw(--replace --schema bad), $_->[0]], $_->[1], "$_->[0] is refused")
  for (map({ [$_, qr/$_ cannot be read as an OpenStreetMap file/] } qw(cut.pbf damaged.pbf cut.osm cut.osm.gz cut.osm.bz2 track.gpx)),
	['zero.pbf', qr/zero byte/], ['change.osc', qr/change file/], map({ [$_, qr/$_ is not an OpenStreetMap file/] } qw(fixes.csv empty)),
	['absent.pbf', qr/No such file/], ['.', qr/not a plain file/],
	[write_map('houses.osm', @nodes, 'w1 1,2 building=yes'), qr/no road for --profile car/],
	[write_map('ways.osm', $street), qr/lacks the nodes/],
	[write_map('huge.osm', @nodes, $street, 'w100000000000 1,2 highway=primary'), qr/way 100000000000: .*--skip-bad-rows/s]);
is(value("SELECT to_regnamespace('bad')"), '', 'and leaves nothing');
like((attempt(qw(traj-load osm --skip-bad-rows --schema), 'a"; b', 'huge.osm'))[2], qr/skipped 1 bad way/, 'a bad way can be skipped');
is(value('SELECT count(*) FROM "a""; b".roads'), 10, "and a schema's name stays a name");
refuses([qw(--replace may.osm)], qr/view streets depends/, '--replace drops no view');
is(value('SELECT count(*) FROM roads'), 12, 'and a failed load changes nothing');

done_testing();
