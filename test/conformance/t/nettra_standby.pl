# A search on a standby ends whatever the primary writes, and counts hold without feedback.
use strict;
use warnings;
use Conformance;
use PostgreSQL::Test::Utils;
use Test::More;

my $primary = start_primary('hot_standby_feedback = off', 'max_standby_streaming_delay = 0');
sql($primary, q{SELECT setseed(0.4); CALL create_indexed('t'); ALTER TABLE t SET (vacuum_truncate = off)});
my $standby = start_standby($primary);

# At the end of each leg of the reader's route, merges write over the pages of its view. No row is
# removed, so replay does not cancel it for the table's sake. Returns all that it printed.
sub reuse_under
{
	my ($name, $legs, $statement) = @_;
	my $route = join ' | ', @$legs;
	my $gate = $standby->background_psql('postgres');
	my $script = "$ENV{TESTDIR}/$name.sql";

	$gate->query_safe("CALL close_gate($_)") for 1 .. @$legs;
	append_to_file($script, qq{\\set VERBOSITY verbose
		SET work_mem = 64;
		SELECT broad_question('t') AS question \\gset
		SELECT pause_at('$route') \\gset
		$statement;
		SELECT passes('stale');});
	my $finish = in_background($standby, 'psql', '-XAtq', '-f', $script);

	for my $leg (1 .. @$legs)
	{
		$standby->poll_query_until('postgres', "SELECT count(*) = 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted AND objid = $leg")
		  or die "the reader has not reached leg $leg";
		sql($primary, q{CALL add_rows('t', 1); SELECT traj_index_merge('t_index');} x 4);
		catch_up($primary, $standby);
		$gate->query_safe("CALL open_gate($leg)");
	}
	$gate->quit;
	return $finish->();
}

for my $query (q{SELECT agrees_on('t', :'question')}, q{SELECT traj_index_check('t_index') IS NOT NULL})
{
	is(reuse_under('slow' . length $query, [ 'view', 'stale view' ], $query), "t\n1\n",
		'a reader that has lost its pages once does not lose them again');
}

# These also restart, three times at most, if the segments change before they have the visibility map.
for my $query (
	q{SELECT answer('SELECT count(*) FROM t WHERE ' || :'question') = answer('SELECT count(*) FROM (TABLE t OFFSET 0) t WHERE ' || :'question')},
	q{SELECT array(SELECT listed('SELECT id FROM t WHERE ' || :'question') ORDER BY 1)
	         = array(SELECT listed('SELECT id FROM (TABLE t OFFSET 0) t WHERE ' || :'question') ORDER BY 1)})
{
	is(reuse_under('only' . length $query, [ 'visibility read', ('stale view') x 4 ], "SET enable_bitmapscan = off; $query"),
		"t\n4\n", 'nor does an answer from the index alone');
}
like(reuse_under('starved', [ 'read', ('stale read') x 11 ], q{SELECT agrees_on('t', :'question')}),
	qr/ERROR:  40001: canceling statement due to conflict with recovery.*index "t_index".*\n12\n/s,
	'one that cannot even copy them gives up');

# Counts. The reader's snapshot is older than a VACUUM that it cannot hold back.
sql($primary, q{CALL create_indexed('counted'); ALTER TABLE counted SET (vacuum_truncate = off); VACUUM counted});
my $count = q{SELECT count(*) FROM counted WHERE path @@ traj_uses(1)};
my $scan = $count =~ s/counted/(TABLE counted OFFSET 0) t/r;

catch_up($primary, $standby);
like(sql($standby, "SET enable_seqscan = off; EXPLAIN (ANALYZE) $count"), qr/Index Count.*Heap Fetches: 0/s, 'a standby counts from the index alone');
sql($standby, q{ALTER SYSTEM SET max_standby_streaming_delay = 0; SELECT pg_reload_conf()});
for my $change (q{CALL add_rows('counted', 200)}, 'DELETE FROM counted WHERE id % 2 = 0')
{
	my $reader = $standby->background_psql('postgres', on_error_stop => 0);
	my $old = $reader->query_safe("SET enable_seqscan = off; BEGIN ISOLATION LEVEL REPEATABLE READ; $count");
	my $logged = -s $standby->logfile;

	sql($primary, "$change; SELECT traj_index_merge('counted_index')");
	catch_up($primary, $standby);
	is($reader->query_safe($count), $old, "an old snapshot's count outlasts $change");
	isnt(sql($standby, $scan), $old, 'though a new one has another');

	sql($primary, 'VACUUM counted');
	catch_up($primary, $standby);
	like(slurp_file($standby->logfile, $logged), qr/conflict with recovery/, 'VACUUM ends it before the count could change');
	$reader->{run}->kill_kill;
	is(sql($standby, "SET enable_seqscan = off; $count"), sql($standby, $scan), 'and a new one counts right');
}

# Under load, replay waits for the readers, so every one of them must be right.
sql($standby, q{ALTER SYSTEM SET max_standby_streaming_delay = -1; SELECT pg_reload_conf()});
my $script = "$ENV{TESTDIR}/count.pgbench";
append_to_file($script, qq{SET enable_seqscan = off;\nSELECT 1 / (($count) = ($scan))::integer;\n} =~ s/counted/t/gr);
my $counters = in_background($standby, 'pgbench', qw(--no-vacuum --client=2 --transactions=200 --max-tries=20), "--file=$script");
my $writers = start_load($primary, 2, [qw(--client=2 --transactions=150)], qw(write abort vacuum merge));
like($writers->(), qr{processed: 300/300}, 'writers work on the primary');
like($counters->(), qr{processed: 400/400}, 'while every count on the standby equals a scan');

done_testing();
