# pg_upgrade from Debian's PostgreSQL 15 to a later server keeps every answer, and from 18 on every estimate.
use strict;
use warnings;
use Commands qw(run sql on_cluster create_without_checksums);
use Test::More;

my $HOME = $ENV{TRAJ_CLUSTER};
my $OLD_CONFIG = '/usr/lib/postgresql/15/bin/pg_config';
my ($version) = run(qw(pg_config --version)) =~ /(\d+)/;

plan skip_all => 'the server is 15 itself' if $version == 15;
plan skip_all => "no traj for Debian's PostgreSQL 15 in TRAJ_FOR_15" unless $ENV{TRAJ_FOR_15};

my $old_programs = "$HOME/for_15" . run($OLD_CONFIG, '--bindir');
my $new_programs = "$HOME/stage" . run(qw(pg_config --bindir));

# The planner's share of the rows for each condition, as the rows of a table that has a million.
sub estimates
{
	my @lines;

	for (split /\n/, sql('sample', 'TABLE conditions'))
	{
		my ($table, $condition) = split /\|/, $_, 2;
		my ($rows) = sql('sample', 'BEGIN', 'SET max_parallel_workers_per_gather = 0',
			"UPDATE pg_class SET reltuples = 1e6 WHERE relname = '$table'", "EXPLAIN SELECT FROM $table WHERE $condition") =~ /rows=(\d+)/;

		push @lines, "$rows: $condition";
	}
	return \@lines;
}

# upgrades.pl may be running pg_upgrade on its default port.
local @ENV{qw(PGPORT PGPORTOLD PGPORTNEW)} = (5442) x 3;
my $estimates;
{
	local @ENV{qw(PG_CONFIG PATH)} = ($OLD_CONFIG, "$old_programs:$ENV{PATH}");

	run('cp', '-r', $ENV{TRAJ_FOR_15}, "$HOME/for_15");
	on_cluster('server_relocate', "$HOME/for_15");
	run('chmod', '-R', 'a+rX', "$HOME/for_15");
	create_without_checksums('on_15');
	on_cluster(qw(server_ctl on_15 start));
	sql('postgres', 'CREATE DATABASE sample');
	sql('sample', 'CREATE EXTENSION traj CASCADE', 'test/release/sample.sql', 'ANALYZE');
	like(sql('sample', 'SHOW server_version'), qr/^15\./, 'the sample is made on 15');
	$estimates = estimates();

	# Debian's 15.20 gives every column the option pg_attver, which 18.6 dumps and cannot restore.
	sql('sample', q{UPDATE pg_attribute SET attoptions = NULL WHERE cardinality(attoptions) = 1 AND attoptions[1] LIKE 'pg_attver=%'});
	on_cluster(qw(server_ctl on_15 stop));
}

create_without_checksums('from_15');
eval { on_cluster(qw(as_server pg_upgrade --link --no-sync -d on_15 -D from_15), -b => $old_programs, -B => $new_programs); 1 }
  or die $@, run('tail', '-n', 40, glob qq("$HOME/from_15/pg_upgrade_output.d/*/log/pg_upgrade_dump_*.log")), "\n";
on_cluster(qw(server_ctl from_15 start));
like(sql('sample', 'SHOW server_version'), qr/^$version\b/, "and upgraded to $version");

run(qw(vacuumdb --analyze-only sample)) if $version < 18;
is_deeply(estimates(), $estimates, 'the estimates are the same, ' . ($version < 18 ? 'after' : 'with no') . ' ANALYZE');
is( sql('sample', 'test/release/ask.sql', '\o /dev/null', 'SELECT traj_index_check(index) FROM store_indexes', '\o',
		'SELECT * FROM answers WHERE (found = expected) IS NOT TRUE', 'SELECT count(*) > 50 FROM queries'),
	't', 'the indexes are sound, and every query has its answer');
on_cluster(qw(server_ctl from_15 stop -m immediate));

done_testing();
