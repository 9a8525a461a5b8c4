# A streaming standby answers as a scan does, whatever the primary is in the middle of.
use strict;
use warnings;
use Conformance;
use PostgreSQL::Test::Utils;
use Test::More;

# The feedback is for the table's sake. The standby stops if a replayed page differs from the primary's.
my $primary = start_primary('wal_consistency_checking = generic',
	'hot_standby_feedback = on', 'max_standby_streaming_delay = -1');
my $standby = start_standby($primary);
my @jobs = prepare_jobs($primary, 'job');
my @tables = map { $_->{table} } @jobs;

sub standby_is_sound
{
	my ($when) = @_;

	catch_up($primary, $standby);
	my @results = split /\n/, sql($standby, join '', map { "SELECT sound('$_', 4);" } @tables);
	is(shift @results, 't', "$_ is sound on the standby $when") for @tables;
	return;
}

my $gate = hold_jobs($primary, @jobs);
standby_is_sound('half-way');
$gate->quit;
unlike(join('', map { $_->{finish}->() } @jobs), qr/ERROR/, 'the jobs finish');
standby_is_sound('afterwards');

# The primary reuses pages under a reader on the standby, and replay does not wait for it.
for my $share (0, 1)
{
	# The tables of the builds have a second index, which the reader might take.
	my $table = (grep { /flush/ } @tables)[$share];
	my $reader = {
		table => "reader_$share",
		statement => "SET log_min_messages = debug1; SELECT * FROM agrees_after_pause('$table', $share);"
	};
	my $logged = -s $standby->logfile;

	$gate = hold_jobs($standby, $reader);
	sql($primary, "CALL reuse_all_pages('$table')");
	catch_up($primary, $standby);
	$gate->quit;
	like($reader->{finish}->(), qr/^t\|t$/m, 'a stale reader restarts');
	like(slurp_file($standby->logfile, $logged), qr/reading index "\w+" again/, 'and says so');
}

sql($primary, q{CALL create_indexed('t'); ALTER TABLE t SET (vacuum_truncate = off);
                CALL create_indexed('unlogged', 'UNLOGGED')});
catch_up($primary, $standby);
my $readers = start_load($standby, 1, [qw(--client=2 --transactions=60)], qw(read long check));
my $writers = start_load($primary, 2, [qw(--client=2 --transactions=100)], qw(write abort vacuum merge));
like($writers->(), qr{processed: 200/200}, 'writers work on the primary');
like($readers->(), qr{processed: 120/120}, 'while every snapshot of the standby agrees');

like(($standby->psql('postgres', q{SELECT traj_index_merge('t_index')}))[2],
	qr/cannot execute traj_index_merge\(\) during recovery/, 'a standby refuses to merge');
like(($standby->psql('postgres', q{SELECT traj_index_info('unlogged_index')}))[2],
	qr/empty during recovery/, 'and to read an unlogged index');

$gate = hold_jobs($primary,
	my $merge = { table => 't', statement => q{SELECT pause_at('merge written'), traj_index_merge('t_index')} });
catch_up($primary, $standby);
$standby->promote;
$gate->quit;
$merge->{finish}->();
is_sound_and_whole($standby, 'after a promotion during a merge', 't', 'unlogged');

done_testing();
