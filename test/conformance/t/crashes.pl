# A seeded workload of many writers and readers, in which index and scan must agree in every
# snapshot: first undisturbed, then with CRASHES immediate stops at random moments.
use strict;
use warnings;
use Conformance;
use PostgreSQL::Test::Utils;
use Test::More;
use Time::HiRes qw(sleep);

my $crashes = $ENV{CRASHES} // 2;

# With so few buffers, pages reach the disk in any order.
my $node = start_primary('shared_buffers = 1MB', 'autovacuum_naptime = 1');

sql($node, q{SELECT setseed(0.8); CALL create_indexed('t')});
like(start_load($node, 0, [qw(--client=8 --transactions=60)])->(),
	qr{processed: 480/480}, 'every snapshot of eight clients agrees');
is_sound_and_whole($node, 'after the workload', 't');

# The table is large for these buffers, so a scan starts where the last one stopped.
sql($node, q{CALL create_table('wide', clauses => 'WITH (fillfactor = 10)'); CALL add_rows('wide', 1000);
             SELECT FROM wide OFFSET 900 LIMIT 1});
isnt(sql($node, 'SELECT ctid FROM wide LIMIT 1'), '(0,1)', 'a scan starts in mid-table');
is(sql($node, q{CALL create_index('wide'); SELECT sound('wide')}), 't', 'and a build with it');

my $horizon = 'SELECT pg_snapshot_xmax(pg_current_snapshot())';
my $before = sql($node, "DELETE FROM wide WHERE id % 2 = 0; $horizon");
is(sql($node, "VACUUM (TRUNCATE off) wide; $horizon"), $before, 'VACUUM takes no transaction id');

srand 1;
for my $crash (1 .. $crashes)
{
	my $first = sql($node, 'SELECT last_value FROM ids');
	my $load = start_load($node, $crash, [qw(--client=6 --time=600)]);

	$node->poll_query_until('postgres', "SELECT last_value > $first + 200 FROM ids")
	  or die 'the workload has stopped';
	sleep rand 0.3;
	$node->stop('immediate');
	unlike($load->(), qr/ERROR/, "every snapshot agrees until crash $crash");
	$node->start;
	is_sound_and_whole($node, "after crash $crash", 't');
}
unlike(slurp_file($node->logfile), qr/ERROR|PANIC|terminated by signal/, 'the server logs no failure');

# With a third of each segment dead, VACUUM is due to rewrite them all. It skips a page that
# a scan has pinned, so the table is not read meanwhile.
my $rows = sql(
	$node, q{
	ALTER TABLE t SET (autovacuum_enabled = on, autovacuum_vacuum_threshold = 0);
	CALL change_rows('t', 'true');
	DELETE FROM t WHERE id % 3 = 0;
	SELECT count(*) FROM t});
sql($node, 'ALTER SYSTEM SET autovacuum = on; SELECT pg_reload_conf()');
ok( $node->poll_query_until(
		'postgres', qq{
		SELECT sum(entries) = $rows AND segments('t') = 1 AND leaked_pages('t') = 0
		FROM traj_index_info('t_index')}),
	'autovacuum flushes, merges and drops dead entries');
is(sql($node, q{SELECT sound('t')}), 't', 'and leaves the index sound');

# From PostgreSQL 18 on, a build records the table's rows only where autovacuum is on.
is( sql(
		$node, q{
		BEGIN;
		CALL create_table('shared', clauses => 'WITH (parallel_workers = 2, fillfactor = 10)');
		CALL add_rows('shared', 400);
		CALL create_index('shared');
		SELECT reltuples FROM pg_class WHERE oid = 'shared'::regclass}),
	400, 'a parallel build counts the rows of all processes');

done_testing();
