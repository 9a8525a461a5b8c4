# The coordinator and the three shards of tools/with-shards.sh answer as one server does.
use strict;
use warnings;
use Commands qw(attempt run sql on_cluster read_file write_file);
use Test::More;
use Time::HiRes qw(sleep);

if (!@ARGV)
{
	local $ENV{TRIPS} = 3000;
	exec 'tools/with-shards.sh', $^X, '-Itest/release', $0, 'started';
}

my @shards = (1 .. 3);
my $WEEK = q{'[2024-01-08 07:13+05:45,2024-01-15)'};

sub shard { my ($n) = @_; return 'port=' . ($ENV{PGPORT} + $n) }

# The schema "one" has all rows in local tables of the same names. Both sessions write times otherwise
# than the shards do.
sub ask
{
	my ($schemas, @steps) = @_;
	return sql('traj', "SET search_path = $schemas; SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'SQL, DMY'", @steps);
}

# The answer of the coordinator, and the plans by which each shard has found its part.
sub ask_shards
{
	my ($query) = @_;
	my %logged = map { $_ => -s "$ENV{TRAJ_CLUSTER}/shard$_.log" } @shards;
	my $answer = ask('public', $query);

	return ($answer, map { substr read_file("$ENV{TRAJ_CLUSTER}/shard$_.log"), $logged{$_} } @shards);
}

sub matches { my ($text, $pattern) = @_; return scalar(() = $text =~ /$pattern/g) }

# Checks a query's answer, that each shard gets SQL like $sent at once, and runs a plan like $planned.
sub is_shipped
{
	my ($query, $sent, $planned, $one_server) = @_;
	my ($answer, @plans) = ask_shards($query);
	my $plan = ask('public', "EXPLAIN (VERBOSE, COSTS OFF) $query");

	like($answer, qr/[1-9]/, $query =~ s/\s+/ /gr);
	is($answer, ask('one, public', $one_server // $query), 'has the answer of one server');
	is(matches($plan, qr/Async Foreign Scan/), 3, 'from three shards at once') or diag $plan;
	is(matches($plan, qr/Remote SQL: $sent/), 3, 'which get the question') or diag $plan;
	like($_, $planned, 'and use their index') for @plans;
	return;
}

# Spreads a table of the sample over the shards, under one of its indexes.
sub spread
{
	my ($table, $column, $type, $method) = @_;

	sql('traj', "CREATE TABLE $table (LIKE one.$table) PARTITION BY HASH (id)");
	for my $n (@shards)
	{
		my $remainder = $n - 1;

		sql(shard($n), "CREATE TABLE $table (id bigint, $column $type); CREATE INDEX ON $table USING $method ($column)");
		sql('traj', "CREATE FOREIGN TABLE ${table}_$n PARTITION OF $table FOR VALUES WITH (MODULUS 3, REMAINDER $remainder)
		             SERVER shard$n OPTIONS (table_name '$table')");
	}
	sql('traj', "INSERT INTO $table TABLE one.$table");
	return;
}

sub configure_shards
{
	my (%settings) = @_;
	sql(shard($_), map { "ALTER DATABASE traj SET $_ = $settings{$_}" } keys %settings) for @shards;
	return;
}

ask('one, public', 'CREATE SCHEMA one', 'test/release/sample.sql',
	'CREATE TABLE trips AS SELECT id, traj_netpath(edges, times) AS path FROM true_trips');
configure_shards(session_preload_libraries => 'auto_explain', 'auto_explain.log_min_duration' => 0);

cmp_ok(sql(shard($_), 'SELECT count(*) FROM trips'), '>', 900, "shard $_ has a third of the trips") for @shards;

# The city, with the plans that the shards choose for themselves.
my $corridor = ask('one, public', 'SELECT (traj_edges(path))[3:10] FROM trips WHERE id = 1000');
my ($busiest) = ask('one, public', q{SELECT node FROM traj_top_nodes('trips', 1)});
my $COUNTED = qr/SELECT count\(\*\) FROM .*\@\@/;

is_shipped("SELECT sum(id ORDER BY id) FROM trips WHERE path @@ traj_follows('$corridor')",
	qr/SELECT id FROM .*\@\@/, qr/Bitmap Index Scan on trips_path_idx/);
is_shipped("SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest, $WEEK)", $COUNTED, qr/Index Count/);
my ($entry, $exit) = map { "('$corridor'::bigint[])[$_]" } '1:2', '7:8';
my $ENDS = ask('one, public', 'SELECT array_agg(DISTINCT (traj_edges(path))[1]) || array_agg(DISTINCT (traj_edges(path))[traj_count(path)])
                              FROM trips WHERE id BETWEEN 990 AND 1010');
is_shipped("SELECT count(*) FROM trips WHERE path @@ traj_via($entry, $exit) AND path @@ traj_between('$ENDS', '$ENDS')",
	$COUNTED, qr/Index Count/);
my ($visits, @sums) = ask_shards("SELECT traj_count_visits('trips', $WEEK)");
is($visits, ask('one, public', "SELECT count(*) FROM trips, traj_visits(path) WHERE enter_at <@ ${WEEK}::tstzrange"),
	'all visits of a week');
like($_, qr/SELECT sum\(public\.traj_visits_within/, 'are summed on each shard') for @sums;
is_shipped(
	"SELECT node, (SELECT count(*) FROM trips WHERE path @@ traj_uses(node)) FROM unnest('$corridor'::bigint[]) node",
	$COUNTED, qr/Index Count/);
is( ask('public', 'SET plan_cache_mode = force_generic_plan',
		'PREPARE q (pathquery) AS SELECT count(*) FROM trips WHERE path @@ $1', "EXECUTE q(traj_uses($busiest, $WEEK))"),
	ask('one, public', "SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest, $WEEK)"),
	'a question may be a parameter');
is_shipped(
	"SELECT count(*) + 1, count(*) FILTER (WHERE id % 2 = 0), max(traj_travel_time(path, '$corridor')), sum(traj_count(path))
	 FROM trips WHERE path @@ traj_follows('$corridor') HAVING min(id) > 0",
	qr/SELECT count\(\*\), .*min\(id\) FROM/, qr/Bitmap Index Scan/);

# PostgreSQL keeps the state of these sums in a form of its own. Only one shard has a value for the last.
my $TOOK = "traj_travel_time(path, '$corridor')";
is_shipped(
	"SELECT count(*), sum($TOOK), sum($TOOK) / count(*), sum(id / 7.0), sum($TOOK) FILTER (WHERE id < 0),
	        sum($TOOK) FILTER (WHERE id = 1000)
	 FROM trips WHERE path @@ traj_follows('$corridor') HAVING sum($TOOK) > '1 s'",
	qr/SELECT count\(\*\), sum\(public\.traj_travel_time/, qr/Index/);

# An interval can be infinite from PostgreSQL 17 on.
for my $type ('numeric', ask('public', 'SHOW server_version_num') >= 170_000 ? 'interval' : ())
{
	is_shipped("SELECT count(*), sum('-infinity'::$type) FILTER (WHERE id = 7) FROM trips WHERE path @@ traj_active()",
		qr/SELECT count\(\*\), sum/, qr/Aggregate/);
}

my $RIVAL = "$ENV{TRAJ_CLUSTER}/rival.so";
run('make', 'test-library', "LIBRARY=$RIVAL", 'LIBRARY_SOURCE=test/release/rival.c');
chmod 0755, $RIVAL;
for my $libraries ([$RIVAL, 'traj'], ['traj', $RIVAL])
{
	like(ask('public', (map { "LOAD '$_'" } @$libraries), "EXPLAIN SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest)"),
		qr/\AMaterialize/, "another extension's cheaper plan wins, when " . ($libraries->[0] =~ s{.*/}{}r) . ' is loaded first');
}

# What cannot be combined or shipped is still right.
for my $query (
	"SELECT avg(id), count(*) FROM trips WHERE path @@ traj_uses($busiest)",
	"SELECT count(DISTINCT id % 10) FROM trips WHERE path @@ traj_uses($busiest)",
	"SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest) AND lower(traj_period(path))::time < '12:00'",
	"SELECT count(*), max(id) FROM trips WHERE path @@ traj_uses(0)",
	"SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest) HAVING count(*) < 0",
	"SELECT count(*) FROM trips WHERE path @@ traj_active() AND id = 7",
	"SELECT count(*) FROM trips WHERE path @@ traj_active() AND (SELECT false)",
	"SELECT id % 2, count(*) FROM trips WHERE path @@ traj_uses($busiest) GROUP BY 1 ORDER BY 1",
	"SELECT * FROM traj_top_nodes('trips', 3, $WEEK)",
	"SELECT * FROM traj_frequent_paths('trips', 5, 3, $WEEK)")
{
	is(ask('public', $query), ask('one, public', $query), $query);
}
for my $list ('count(*) * 100', 'max(id) - min(id)', '7::bigint, count(*)', 'count(*), count(*), max(id)', 'sum(id / 2.0)')
{
	my $query = "SELECT $list FROM trips WHERE path @@ traj_uses($busiest)";

	is(ask('public', 'SET enable_partitionwise_aggregate = on', $query), ask('one, public', $query), "partitionwise: $list");
}
like(ask('public', "EXPLAIN SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest) AND id = pg_backend_pid()"),
	qr/Subplans Removed: 2/, 'a count that cannot be shipped still skips shards');
unlike(ask('public', 'EXPLAIN SELECT count(*), traj_active() FROM trips WHERE id > 7'),
	qr/Finalize/, 'a query with no question keeps its plan');

my $SPLIT = <<'END';
CREATE TABLE mixed (LIKE trips) PARTITION BY RANGE (id);
CREATE TABLE mixed_here (path netpath, id bigint NOT NULL);
INSERT INTO mixed_here SELECT path, id + 10000 FROM one.trips;
ALTER TABLE mixed ATTACH PARTITION mixed_here DEFAULT;
ALTER TABLE mixed ATTACH PARTITION trips FOR VALUES FROM (0) TO (10000)
END
is( ask('public', 'BEGIN', $SPLIT, "SELECT count(*), max(id), sum(id % 10 / 2.0) FROM mixed WHERE path @@ traj_uses($busiest)"),
	ask('one, public', "SELECT 2 * count(*), max(id) + 10000, 2 * sum(id % 10 / 2.0) FROM trips WHERE path @@ traj_uses($busiest)"),
	'local partitions and shards, on two levels, are counted together');

my $POLICY = <<'END';
CREATE ROLE analyst; GRANT SELECT ON trips TO analyst;
CREATE USER MAPPING FOR analyst SERVER shard1 OPTIONS (user 'postgres', password_required 'false');
CREATE USER MAPPING FOR analyst SERVER shard2 OPTIONS (user 'postgres', password_required 'false');
CREATE USER MAPPING FOR analyst SERVER shard3 OPTIONS (user 'postgres', password_required 'false');
ALTER TABLE trips ENABLE ROW LEVEL SECURITY; CREATE POLICY odd ON trips USING (id % 2 = 1); SET ROLE analyst
END
is( ask('public', 'BEGIN', $POLICY, "SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest)"),
	ask('one, public', "SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest) AND id % 2 = 1"),
	"a count honours the coordinator's row-level security");

# Top-k. Starts are spread so evenly that the first lists do not settle them.
for my $arguments ('10', "5, $WEEK", "3, $WEEK, true", "1000, '[2024-01-09 08:00,2024-01-09 08:30)', true", "3, 'empty'")
{
	is( ask('public', "SELECT * FROM top_nodes($arguments)"),
		ask('one, public', "SELECT * FROM traj_top_nodes('trips', $arguments)"),
		"top_nodes($arguments)");
}
for my $log ((ask_shards('SELECT * FROM top_nodes(10)'))[1 .. 3])
{
	like($log, qr/FROM public\.busiest/, 'a shard ranks its own trips');
	unlike($log, qr/CURSOR FOR\s+SELECT (?!count).* FROM public\.trips/, 'and sends none of them');
}
is(ask('public', 'SELECT count(*) FROM top_nodes(10)', 'SELECT count(*) FROM asked'), "10\n0", 'it leaves no arguments behind');

my $LONGEST = "SELECT id, traj_duration(path) FROM %s WHERE path @@ traj_uses($busiest) ORDER BY 2 DESC, 1 LIMIT 5";
my $each = join ' UNION ALL ', map { sprintf "($LONGEST)", "trips_$_" } @shards;
is_shipped("WITH best AS MATERIALIZED ($each) SELECT * FROM best ORDER BY 2 DESC, 1 LIMIT 5",
	qr/SELECT .*\@\@.* ORDER BY .* LIMIT 5/, qr/Bitmap Index Scan/, sprintf $LONGEST, 'trips');
is(ask('public', sprintf $LONGEST, 'trips'), ask('one, public', sprintf $LONGEST, 'trips'), 'a plain ORDER BY agrees');

# Every kind of question, on tables so small that the shards must be told to use their indexes.
spread(@$_)
  for [qw(paths path netpath nettra)], [qw(tracks track trajectory k2tree)], [qw(days timeline timeline semtb)],
  [qw(movers motion motion pratree)], [qw(fleet unit unit gist)];
sql(shard($_), 'CREATE INDEX paths_ids ON paths USING nettra (path) INCLUDE (id)', 'VACUUM paths') for @shards;
configure_shards(enable_seqscan => 'off');
is( sql('traj', <<'END'), '', 'the sample has a question for every @@ of traj');
SELECT o.oid::regoperator FROM pg_operator o JOIN pg_proc p ON p.oid = oprcode
WHERE oprname = '@@' AND proname LIKE 'traj\_%'
  AND oprleft NOT IN (SELECT atttypid FROM one.conditions JOIN pg_attribute ON attrelid = source::regclass)
END
for (split /\n/, sql('traj', 'TABLE one.conditions'))
{
	my ($table, $condition) = split /\|/, $_, 2;

	is_shipped("SELECT count(*), sum(id::integer) FROM $table WHERE $condition",
		qr/SELECT count\(\*\), .*\@\@/, qr/Index(?: Scan on| Scan using|:) ${table}_/);
}
is_shipped(q{SELECT sum(id ORDER BY id) FROM paths WHERE path @@ traj_follows('{3,4}')}, qr/SELECT id FROM/, qr/Index Only/);

# With exact times in their indexes, the shards read no row, and send an excerpt in place of each path.
sql(shard($_), 'CREATE INDEX trips_times ON trips USING nettra (path) INCLUDE (id) WITH (times = true)', 'VACUUM (FREEZE) trips')
  for @shards;
my $EXCERPTS = qr/SELECT (?:id, )?public\.traj_excerpt\(path, .*\@\@/;
my $FOLLOWS = "path @@ traj_follows('$corridor')";
is_shipped($_, $EXCERPTS, qr/Index Only.*Index: trips_times/s)
  for "WITH t AS MATERIALIZED (SELECT id, $TOOK FROM trips WHERE $FOLLOWS) SELECT * FROM t ORDER BY id",
  "SELECT id % 3, avg($TOOK), percentile_disc(0.95) WITHIN GROUP (ORDER BY $TOOK) FROM trips WHERE $FOLLOWS GROUP BY ROLLUP (1) ORDER BY 1",
  "SELECT array_agg((id, p, traj_period(path)) ORDER BY id) FROM traj_follows('$corridor', '[2024-01-03,)') q, trips, traj_passages(path, q) p
   WHERE path @@ q";
is_shipped("SELECT count(*), sum($TOOK) FROM trips WHERE $FOLLOWS", qr/SELECT count/, qr/Index Only.*Index: trips_times/s);
for my $query (
	"SELECT id, $TOOK FROM trips WHERE $FOLLOWS ORDER BY 2, 1",
	"SELECT $TOOK, traj_count(path) FROM trips WHERE $FOLLOWS ORDER BY id",
	"SELECT $TOOK FROM trips WHERE $FOLLOWS AND lower(traj_period(path))::time < '12:00' ORDER BY id",
	"SELECT $TOOK, tableoid > 0 FROM trips WHERE $FOLLOWS ORDER BY id",
	"SELECT count(*), avg($TOOK) FROM trips JOIN true_trips USING (id) WHERE $FOLLOWS AND driver % 2 = 0",
	"SELECT count(*), avg(duration) FROM traj_uses($busiest) q, trips, traj_passages(path, q) WHERE path @@ q")
{
	is(ask('public', $query), ask('one, public', $query), $query);
}
is(ask('public', "SELECT avg($TOOK) FROM trips_1 WHERE $FOLLOWS AND id > 0 GROUP BY random() < 2"),
	ask('public', "SELECT avg($TOOK) FROM (TABLE trips_1 OFFSET 0) t"), 'a foreign table by itself sends excerpts too');
for my $question ("traj_follows('$corridor')", "traj_uses($busiest)")
{
	my @steps = ('SET plan_cache_mode = force_generic_plan',
		'PREPARE q (pathquery) AS SELECT avg(duration) FROM trips, traj_passages(path, $1) WHERE path @@ $1', "EXECUTE q($question)");

	is(ask('public', @steps), ask('one, public', @steps), "the passages of a parameter: $question");
}

# From here on, a shard stops in the middle of a query until its folder has a file "gate".
my $GATE = <<'END';
CREATE FUNCTION pass_gate() RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    WHILE pg_stat_file('gate', true) IS NULL LOOP PERFORM pg_sleep(0.02); END LOOP;
    RETURN true;
END $$;
CREATE VIEW gated AS SELECT * FROM trips WHERE (SELECT pass_gate())
END
for my $n (@shards)
{
	sql(shard($n), $GATE);
	sql('traj', "ALTER FOREIGN TABLE trips_$n OPTIONS (SET table_name 'gated')");
}

sub reaches_gate
{
	my ($n) = @_;

	for (1 .. 600)
	{
		return 1 if sql(shard($n), q{SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'});
		sleep 0.1;
	}
	return 0;
}

my $COUNT = "SELECT count(*) FROM trips WHERE path @@ traj_uses($busiest)";
my $counting = IPC::Run::start([@Commands::PSQL, '-c', $COUNT], \undef, \my $count, \my $errors);
ok(reaches_gate($_), "shard $_ is at work before any has answered") for @shards;

write_file("$ENV{TRAJ_CLUSTER}/shard$_/gate", '') for 1, 3;
on_cluster(qw(server_ctl shard2 stop -m immediate));
ok(!$counting->finish && $count eq '', 'a shard that fails in the middle of a count leaves no answer');
like($errors, qr/ERROR: .*(?:closed the connection|terminating connection)/s, 'but an error');

for my $query ($COUNT, "SELECT id FROM trips WHERE path @@ traj_uses($busiest)", 'SELECT * FROM top_nodes()')
{
	my (undef, $rows, $error) = attempt(@Commands::PSQL, '-c', $query);
	like($rows . $error, qr/\AERROR:  could not connect to server "shard2"/, "with a shard down: $query");
}

write_file("$ENV{TRAJ_CLUSTER}/shard2/gate", '');
on_cluster(qw(server_ctl shard2 start));
is(ask('public', $COUNT), ask('one, public', $COUNT), 'once it is back, so is the answer');

done_testing();
