# VACUUM ends and freezes whether or not it can merge, keeps to its limit, and shrinks the file.
use strict;
use warnings;
use Conformance;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_primary('min_parallel_index_scan_size = 0');

# The limits below are for trips without exact times, which take half the room in a sort.
sql($node, 'CREATE OR REPLACE FUNCTION later_options() RETURNS text RETURN NULL');
sql($node, q{SELECT setseed(0.3); CALL create_table('seed'); CALL add_rows('seed', 1000)});

sub copies
{
	my ($table, $thousands) = @_;
	return "INSERT INTO $table SELECT nextval('ids'), 0, path FROM seed, generate_series(1, $thousands);";
}

# The B-trees make a VACUUM parallel.
sub create
{
	my ($table, $options, $thousands) = @_;
	return sql($node, qq{CALL create_table('$table'); CALL create_index('$table', '$options');
	                     CREATE INDEX ON $table (id); CREATE INDEX ON $table (touched);} . copies($table, $thousands));
}

# Returns what the server says.
sub vacuum
{
	my ($statement) = @_;
	my ($failed, undef, $said) = $node->psql('postgres', $statement);

	is($failed, 0, "$statement ends") or diag $said;
	return $said;
}

sub whole
{
	my ($table, $when) = @_;
	return is(sql($node, "SELECT sound('$table', 2), leaked_pages('$table')"), 't|0', "$table is sound and leaks no page $when");
}

sub is_frozen
{
	my ($table) = @_;
	return is(sql($node, "SELECT age(relfrozenxid) FROM pg_class WHERE oid = '$table'::regclass"), 0, "$table is frozen");
}

my $tight = q{SET maintenance_work_mem = '1MB'; SET temp_file_limit = '1MB';};

create('merged', 'pending_limit = 32, merge_limit = 0', 20);
my $before = sql($node, q{DELETE FROM merged WHERE id % 9 = 0; SELECT segments('merged')});
my $said = vacuum("$tight VACUUM (FREEZE, VERBOSE, PARALLEL 1) merged");
like($said, qr/launched 1 parallel vacuum worker/, 'in parallel');
is(scalar(() = $said =~ /WARNING/g), 1, 'with one warning');
like($said, qr/WARNING:  could not merge the segments of index "merged_index": temporary file size exceeds/, 'which names the cause');
is_frozen('merged');
cmp_ok(sql($node, q{SELECT segments('merged')}), '<', $before, 'lighter merges are made instead');
whole('merged', 'after a failed merge');
is(sql($node, 'SELECT count(*) FROM pg_ls_tmpdir()'), 0, 'and no temporary file stays');
like(($node->psql('postgres', "$tight SELECT traj_index_merge('merged_index')"))[2],
	qr/ERROR:  temporary file size/, 'a merge that was asked for fails with an error');

create('flushed', 'pending_limit = 1048576', 20);
sql($node, 'DELETE FROM flushed WHERE id % 9 = 0');
like(vacuum("$tight VACUUM (FREEZE) flushed"), qr/WARNING:  could not flush the pending list of index "flushed_index": temporary file/,
	'a flush that fails says why');
is_frozen('flushed');
sql($node, copies('flushed', 1));
whole('flushed', 'after a failed flush');
is(vacuum('VACUUM flushed'), '', 'with enough room there is no warning');
is(sql($node, q{SELECT pending('flushed'), segments('flushed')}), '0|2', 'and the work is done');

create('limited', 'pending_limit = 32, merge_limit = 0, vacuum_merge_limit = 256', 12);
my $unchanged = q{SELECT sum(entries) FROM traj_index_info('limited_index') JOIN earlier USING (id)};
sql($node, q{CREATE TABLE earlier AS SELECT id FROM traj_index_info('limited_index')});
vacuum('VACUUM limited');
my $rewritten = 12000 - sql($node, $unchanged);
ok($rewritten > 1500 && $rewritten < 6000, "a VACUUM merges no more than its limit: $rewritten entries");
whole('limited', 'after a limited merge');

# The live rows' segment will lie at the end of the file, behind one of dead rows.
sub fill_with_dead_rows
{
	return sql($node, 'TRUNCATE churned;' . copies('churned', 14) . 'REINDEX INDEX churned_index; DELETE FROM churned;' . copies('churned', 2));
}

sub size
{
	return sql($node, q{SELECT pages('churned')});
}

create('churned', 'pending_limit = 1048576', 2);
my $fresh = sql($node, q{REINDEX INDEX churned_index; SELECT pages('churned')});
my $standby = start_standby($node);

fill_with_dead_rows();
vacuum('VACUUM (TRUNCATE off) churned');
my $grown = size();
cmp_ok($grown, '>', 4 * $fresh, 'with TRUNCATE off the file stays large');
vacuum('ALTER TABLE churned SET (vacuum_truncate = off); VACUUM churned; ALTER TABLE churned RESET (vacuum_truncate)');
is(size(), $grown, 'as it does with vacuum_truncate off');

# A bitmap of dead rows moves before its segment.
sql($node, 'DELETE FROM churned WHERE id % 20 = 0');
like(vacuum(q{SELECT fail_at('move published page'); VACUUM (INDEX_CLEANUP on) churned}),
	qr/WARNING:  could not move the segments/, 'a move that fails says so');
is(sql($node, q{SELECT sound('churned', 2)}), 't', 'and does no harm');

my $horizon = 'SELECT pg_snapshot_xmax(pg_current_snapshot())';
sql($node, 'ALTER INDEX churned_index SET (vacuum_merge_limit = 1)');
is(sql($node, "$horizon; VACUUM churned; $horizon") =~ s/^(\d+)\n\1$/same/r, 'same',
	'where a segment cannot move, VACUUM takes no exclusive lock, and so no transaction id');
sql($node, 'ALTER INDEX churned_index RESET (vacuum_merge_limit)');

my $reader = $node->background_psql('postgres');
$reader->query_safe(q{BEGIN; SELECT agrees('churned', 1)});
$grown = size();
vacuum('VACUUM churned');
is(size(), $grown, 'an open transaction keeps the file from being truncated, and VACUUM ends');
$reader->quit;

vacuum('VACUUM (PARALLEL 1) churned');
cmp_ok(size(), '<=', 2 * $fresh, 'VACUUM gives the free pages back');
is(sql($node, q{SELECT sum(dead_entries) > 0 FROM traj_index_info('churned_index')}), 't', 'by moving, not by merging');
whole('churned', 'after it');
catch_up($node, $standby);
is(sql($standby, q{SELECT sound('churned', 2), pages('churned')}), 't|' . size(), 'a standby follows');
$standby->stop;

for my $route ('move page', 'truncated')
{
	fill_with_dead_rows();
	my $gate = hold_jobs($node, my $job = { table => $route =~ tr/ /_/r, statement => "SELECT pause_at('$route');\nVACUUM churned;" });

	sql($node, q{SELECT pg_logical_emit_message(true, '', '')});
	$node->stop('immediate');
	$job->{finish}->();
	$gate->{run}->kill_kill;
	$node->start;
	is_sound_and_whole($node, "after a crash at $route", 'churned');
	cmp_ok(size(), '<=', 3 * $fresh, 'and is small');
}

done_testing();
