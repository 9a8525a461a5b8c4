# A load adds the keys of new facts to B-tree leaves under generic WAL. A standby and crash recovery must replay them.
use strict;
use warnings;
use Commands qw(sql on_cluster);
use Test::More;
use Time::HiRes qw(sleep);

my ($PRIMARY_PORT, $STANDBY_PORT) = (5460, 5461);
my ($PRIMARY, $STANDBY) = map { "port=$_ dbname=postgres" } $PRIMARY_PORT, $STANDBY_PORT;
my @TABLES = map { "city.${_}_fact" } qw(stops moves journeys);

# Each of 600 hours of a month has a stop and a move. A month makes several leaves of each key.
sub load
{
	my ($month, $object) = @_;

	return <<"END";
SELECT added FROM traj_cube_load('city', \$\$
    SELECT 100 * $month + $object, $object, 'kind $object', traj_timeline_agg(traj_lifestep(kind, NULL, tstzrange(t, t + '30 min')))
    FROM generate_series(0, 1199) n, LATERAL (SELECT make_timestamptz(2024, $month, 1, 0, 0, 0) + n * interval '30 min',
                                                    CASE n % 2 WHEN 0 THEN 'stop' ELSE 'move' END) s (t, kind)\$\$)
END
}

# Each table has so many facts, and a search of its key finds each. amcheck raises an error for any damage.
sub is_sound
{
	my ($server, $facts, $name) = @_;
	my $check = $server eq $STANDBY ? 'bt_index_check(%s, true)' : 'bt_index_parent_check(%s, true, true)';

	is( sql(
			$server, 'SET enable_seqscan = off; SET jit = off',
			map {
				sprintf "SELECT count(*), sum((SELECT count(*) FROM $_ WHERE (period_id, profile_id) = (f.period_id, f.profile_id))),"
				  . " $check FROM $_ f", "'${_}_pkey'"
			} @TABLES),
		join("\n", ("$facts|$facts|") x @TABLES),
		$name);
	return;
}

sub catch_up
{
	my $end = sql($PRIMARY, q{SELECT pg_logical_emit_message(true, '', '')});

	for (1 .. 1200)
	{
		return if sql($STANDBY, "SELECT pg_last_wal_replay_lsn() >= '$end'") eq 't';
		sleep 0.05;
	}
	die "the standby does not catch up\n";
}

on_cluster(qw(server_create cube_primary autovacuum=off bgwriter_lru_maxpages=0), "port=$PRIMARY_PORT");
on_cluster(qw(server_ctl cube_primary start));
sql($PRIMARY, 'CREATE EXTENSION traj CASCADE; CREATE EXTENSION amcheck; CREATE EXTENSION pg_walinspect',
	q{SELECT traj_cube_create('city')});
{
	local $ENV{PGPORT} = $PRIMARY_PORT;
	on_cluster(qw(as_server pg_basebackup -D cube_standby --checkpoint=fast --no-sync --no-manifest --write-recovery-conf));
}
on_cluster(qw(server_ctl cube_standby start -o), "-p $STANDBY_PORT");

# Keys after all others, then among them, then after those of a load that is rolled back.
my $start = sql($PRIMARY, 'SELECT pg_current_wal_insert_lsn()');
sql($PRIMARY, q{SET wal_consistency_checking = 'btree, generic'}, load(1, 1), 'RESET wal_consistency_checking',
	load(1, 2), 'BEGIN', load(2, 1), 'ROLLBACK', load(2, 2), load(3, 1));
cmp_ok(sql($PRIMARY, "SELECT count(*) FROM pg_get_wal_records_info('$start', pg_current_wal_flush_lsn()) WHERE resource_manager = 'Generic'"),
	'>', 10, 'the loads add keys a page at a time');
catch_up();
is_sound($STANDBY, 2400, 'a standby has sound keys');

# The last load is in WAL, and does not commit.
sql($PRIMARY, 'BEGIN', load(4, 1), 'SELECT pg_switch_wal()');
on_cluster(qw(server_ctl cube_primary stop -m immediate));
on_cluster(qw(server_ctl cube_primary start));
is_sound($PRIMARY, 2400, 'and so has the primary after a crash');

on_cluster(qw(server_ctl cube_primary stop -m immediate));
on_cluster(qw(server_ctl cube_standby promote));
sql($STANDBY, load(4, 1), "VACUUM @{[join ', ', @TABLES]}", load(5, 1));
is_sound($STANDBY, 3600, 'a promoted standby takes more loads');
on_cluster(qw(server_ctl cube_standby stop -m immediate));

done_testing();
