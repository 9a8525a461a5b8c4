# A cube as other programs meet it: the manual's nightly job, two loads at once, pg_dump, and the
# stock ODBC driver.
use strict;
use warnings;
use File::Temp qw(tempdir);
use Test::More;
use Time::HiRes qw(sleep);

BEGIN
{
	system('bash', '-c', '. tools/packages.sh; need_packages odbc-postgresql libdbd-odbc-perl >&2') == 0
		or die "no ODBC driver\n";
}
use DBI qw(:sql_types);
use IPC::Run qw(run start);

my $scratch = tempdir(CLEANUP => 1);
my @psql = qw(psql -XqAt -v ON_ERROR_STOP=1);

sub sql
{
	my ($text, @options) = @_;

	run([@psql, @options], \$text, \my $printed) or die "failed: $text\n";
	chomp $printed;
	return $printed;
}

sub session
{
	my ($user) = @_;

	return DBI->connect(
		"dbi:ODBC:Driver={PostgreSQL Unicode};Servername=$ENV{PGHOST};Port=$ENV{PGPORT};"
			. "Database=$ENV{PGDATABASE};SSLmode=disable",
		$user, '', {RaiseError => 1, PrintError => 0});
}

sub wait_for
{
	my ($condition) = @_;

	for (1 .. 1200)
	{
		return if sql("SELECT EXISTS (SELECT FROM pg_stat_activity WHERE datname = current_database() AND $condition)") eq 't';
		sleep 0.05;
	}
	die "no session came to: $condition\n";
}

# Three people go from home to work and stay there, on each of four days.
sql(<<'SQL');
SELECT traj_cube_create('city', '1 hour', 'Europe/Athens');
INSERT INTO city.place (name, geom)
VALUES ('Πλάκα', ST_MakeEnvelope(23.70, 37.96, 23.74, 37.98, 4326)), ('Port', ST_MakeEnvelope(23.60, 37.92, 23.66, 37.96, 4326));
CREATE TABLE diaries AS
SELECT 10 * n + person AS id, person, 'worker' AS profile, day, traj_timeline_agg(step) AS timeline
FROM generate_series(1, 4) n, generate_series(1, 3) person, LATERAL (SELECT date '2024-05-05' + n) d (day),
     timezone('Europe/Athens', day + time '07:00') t,
     LATERAL (VALUES (traj_lifestep('stop', ST_Point(23.72, 37.97, 4326), tstzrange(t, t + '1 hour'), '{home}')),
                     (traj_lifestep('move', NULL, tstzrange(t + '1 hour', t + '90 min'), '{bus}', 9000)),
                     (traj_lifestep('stop', ST_Point(23.62, 37.94, 4326), tstzrange(t + '90 min', t + '3 hours'), '{work}'))) s (step)
GROUP BY n, day, person;
SQL
my $totals = 'SELECT sum(steps), max(timelines), max(objects), sum(seconds), sum(length) FROM city.moves';

my $reading = "$totals; SELECT traj_cube_matrix('city'); SELECT traj_cube_rollup('city')";

open my $page, '<', 'docs/cube-bi.md' or die "$!\n";
my ($job) = do { local $/ = undef; <$page> } =~ /^```psql\n(.*?)^```/ms;
close $page;
sql($job, '-v', "day=$_") for qw(2024-05-06 2024-05-07 2024-05-07);
is(sql($totals), '6|3|3|10800|54000', 'the nightly job loads its day, and may run twice');

# A first session loads and holds its transaction open, until a second waits for it.
sub race
{
	my ($earlier, $later) = @_;
	my ($input, $errors) = ("BEGIN; $earlier; SELECT 'held';\n", '');
	my $holder = start(\@psql, \$input, \my $printed);

	$holder->pump until ($printed // '') =~ /held/;
	my $waiter = start([@psql, '-c', $later], \undef, \my $ignored, \$errors);
	wait_for(q{wait_event_type = 'Lock'});
	$input = "COMMIT;\n";
	$_->finish for $holder, $waiter;
	return $errors;
}

sub load
{
	my ($id, $from) = @_;

	return "SELECT traj_cube_load('city', 'SELECT $id, person, profile, timeline FROM diaries WHERE id = $from')";
}

is(race(load(31, 31), 'SET client_min_messages = warning; ' . load(99, 31)), '', 'two loads at once take turns');
is(sql(q{SELECT steps, timelines, objects FROM city.moves WHERE day = '2024-05-08'}),
	'2|2|1', 'and lose nothing, nor count their one object twice');
like(race(load(32, 32), 'SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; ' . load(33, 33)),
	qr/could not serialize/, 'a load whose snapshot would miss the other fails');
sql(q{INSERT INTO city.profile (name) VALUES ('guest')});
like(race(load(33, 33) =~ s/profile/''guest''/r, q{DELETE FROM city.profile WHERE name = 'guest'}),
	qr/violates foreign key/, 'a member cannot be deleted under a load');

# Readers neither wait for a load nor see a part of it.
{
	my ($input, $before) = ('BEGIN; ' . load(41, 41) . "; SELECT 'held';\n", sql($reading));
	my $holder = start(\@psql, \$input, \my $printed);

	$holder->pump until ($printed // '') =~ /held/;
	is(sql("SET lock_timeout = '5s'; $reading"), $before, 'readers see the cube as it was while a load is open');
	$input = "COMMIT;\n";
	$holder->finish;
}

# The copy goes on as the original does.
sql(q{CREATE VIEW city.people AS SELECT objects FROM traj_cube_rollup('city'::regnamespace, 'stops', '{}')});
my $copy = "$ENV{PGDATABASE}_copy";
{
	local $ENV{PGOPTIONS} = '-c DateStyle=German -c IntervalStyle=sql_standard -c TimeZone=Pacific/Chatham -c extra_float_digits=-9';
	run(['pg_dump', '-Fc', '-f', "$scratch/dump"]) && run([qw(createdb -T template0), $copy]) or die "no dump\n";
}
ok(run(['pg_restore', '--exit-on-error', '-d', $copy, "$scratch/dump"]), 'a cube is dumped under other settings, and restored');
my $going_on = <<'SQL';
SELECT * FROM city.people;
INSERT INTO city.place (name, geom) VALUES ('Pier', ST_MakeEnvelope(23.61, 37.93, 23.63, 37.95, 4326));
SELECT traj_cube_refresh('city'), traj_cube_remove('city', '{99}'), traj_cube_load('city', 'SELECT id, person, profile, timeline FROM diaries');
SQL
$going_on .= "SELECT * FROM $_ q ORDER BY q;\n"
	for 'city.stops', 'city.moves', 'city.journeys', q{traj_cube_matrix('city')}, q{traj_cube_rollup('city')};
is(sql($going_on, '-d', $copy), sql($going_on), 'and its copy takes new places and loads');
is(sql('ALTER SCHEMA city RENAME TO town; TABLE town.people', '-d', $copy), 3, 'a view on a roll-up follows a new name');

sql('CREATE ROLE cube_planner LOGIN; GRANT USAGE ON SCHEMA city TO cube_planner;
     GRANT SELECT ON ALL TABLES IN SCHEMA city TO cube_planner; REVOKE SELECT ON city.cube_ledger FROM cube_planner');
my $odbc = session('cube_planner');
is_deeply([sort map { $_->[2] } @{$odbc->table_info(undef, 'city', '%', 'VIEW')->fetchall_arrayref}],
	[qw(journeys moves people stops tags)], 'ODBC lists the views');
my %plain = map { $_ => 1 } SQL_INTEGER, SQL_FLOAT, SQL_DOUBLE, SQL_TYPE_DATE, SQL_TYPE_TIMESTAMP, SQL_VARCHAR, SQL_LONGVARCHAR;
for my $view (qw(stops moves journeys tags))
{
	my @columns = @{$odbc->column_info(undef, 'city', $view, '%')->fetchall_arrayref};

	is(scalar(grep { $plain{$_->[4]} } @columns),
		sql("SELECT count(*) FROM pg_attribute WHERE attrelid = 'city.$view'::regclass"),
		"it knows the type of every column of $view");
}
is_deeply([$odbc->primary_key(undef, 'city', 'stops_fact')],
	[qw(period_id place_id activity_id profile_id)], 'it finds the key of the facts');
is_deeply([sort map { "$_->[7] $_->[2]" } @{$odbc->foreign_key_info(undef, undef, undef, undef, 'city', 'moves_fact')->fetchall_arrayref}],
	['activity_id move_activity', 'from_place_id place', 'period_id period', 'profile_id profile', 'to_place_id place'],
	'and their dimensions');
is_deeply(
	$odbc->selectall_arrayref(
		'SELECT top_place, hour, sum(steps), sum(seconds), round(CAST(min(lon) AS numeric), 2) FROM city.stops WHERE day = ? GROUP BY 1, 2 ORDER BY 2',
		undef, '2024-05-09'),
	[['Πλάκα', 7, 3, 10800, 23.72], ['Port', 8, 3, 5400, 23.62], ['Port', 9, 0, 10800, 23.62]],
	'it reads stops by district and local hour');
is_deeply($odbc->selectall_arrayref(q{SELECT to_place, steps, length FROM traj_cube_matrix(?, ?)}, undef, 'city', 1),
	[['Port', 12, 108000]], 'and the matrix');
ok(!eval { $odbc->do('DELETE FROM city.stops_fact') } && $odbc->state eq '42501', 'and can change nothing');
$odbc->disconnect;

sql(q{CREATE ROLE cube_guest LOGIN; SELECT traj_cube_publish('city', 'open', 3); GRANT USAGE ON SCHEMA open TO cube_guest;
      GRANT EXECUTE ON FUNCTION open.totals TO cube_guest});
$odbc = session('cube_guest');
is_deeply($odbc->selectall_arrayref('SELECT from_activity, to_activity, steps, objects FROM open.totals(?, ?)', undef, 'journeys', '{from_activity, to_activity}'),
	[['home', 'work', 12, 3]], 'a role with no right on the cube counts the people who go to work');
$odbc->disconnect;

# Person 1 has timeline 11 again, and sets out from nowhere to nowhere twice in a row.
run([@psql, '-c', <<'SQL'], \undef, \my $ignored, \my $notices);
SELECT traj_cube_load('city', $$
    SELECT 100, person, profile, timeline FROM diaries WHERE id = 11 UNION ALL
    SELECT 100 + n, 1, NULL, traj_lifestep('move', NULL, tstzrange(to_timestamp(n), to_timestamp(n + 1))) FROM generate_series(1, 2) n$$)
SQL
like($notices, qr/overlap another of their object: 1\n.*One is 100, which overlaps 11\..*in no place: 2\n/s,
	'a load reports overlaps, and the ends of journeys that it cannot place');

done_testing;
