# What the conformance tests with servers of their own share.
package Conformance;

use strict;
use warnings;
use Exporter 'import';
use IPC::Run;
use PostgreSQL::Test::Cluster;
use PostgreSQL::Test::Utils;
use Test::More;

our @EXPORT = qw(start_primary start_standby sql catch_up prepare_jobs hold_jobs in_background
  start_load is_sound_and_whole);

# A signal would else skip the END block that stops the servers.
use sigtrap qw(die normal-signals);

# The sockets are in a private folder, so any port is free.
my $port = 5432;

my $settings = <<'END';
shared_buffers = 16MB
max_connections = 40
autovacuum = off
log_statement = none
END

sub sql
{
	my ($node, $query) = @_;
	return $node->safe_psql('postgres', $query);
}

# A running server with the frame and the access method's file, and any further settings.
sub start_primary
{
	my $node = PostgreSQL::Test::Cluster->new('primary', port => $port++);

	$node->init(allows_streaming => 1, extra => [qw(-E UTF8 --locale=C)]);
	$node->append_conf('postgresql.conf', join "\n", $settings, @_);
	$node->start;
	sql($node, 'CREATE EXTENSION traj CASCADE;' . slurp_file("$ENV{TESTDIR}/setup.sql"));
	return $node;
}

sub start_standby
{
	my ($primary) = @_;
	my $node = PostgreSQL::Test::Cluster->new('standby', port => $port++);

	$primary->backup('base');
	$node->init_from_backup($primary, 'base', has_streaming => 1);
	$node->start;
	return $node;
}

# A commit flushes the WAL of unfinished work too.
sub catch_up
{
	my ($primary, $standby) = @_;
	my $lsn = sql($primary, q{SELECT pg_logical_emit_message(true, '', '')});

	$standby->poll_query_until('postgres', "SELECT pg_last_wal_replay_lsn() >= '$lsn'")
	  or die 'the standby does not catch up';
	return;
}

# Starts a client program. The function returned waits for it, and gives all that it printed.
sub in_background
{
	my ($node, $program, @arguments) = @_;
	my $output = '';
	my $run = IPC::Run::start([ $program, @arguments, $node->connstr('postgres') ],
		'<', \undef, '>&', \$output, IPC::Run::timeout($PostgreSQL::Test::Utils::timeout_default));

	return sub { $run->finish; return $output };
}

# Each kind of work that writes an index: what precedes it on table TABLE, the work, and the routes
# on which to stop it.
my %work = (
	build => [
		'', q{SELECT 'CREATE INDEX ON TABLE ' || index_clauses() \gexec},
		'page', 'published'
	],
	flush => [
		'', q{CALL add_rows_until('TABLE', 'published');},
		'sealed', 'page', 'written', 'written page', 'published'
	],
	large => [
		'', q{CALL add_rows('TABLE', 1, has_large_items()); CALL add_rows_until('TABLE', 'published');},
		'insert any'
	],
	insert_merge => [
		'', q{CALL add_rows_until('TABLE', 'merge');},
		'merge page', 'merge published'
	],
	merge => [
		'', q{SELECT traj_index_merge('TABLE_index');},
		'reserved', 'merge page', 'merge written', 'merge published'
	],
	vacuum => [
		'DELETE FROM TABLE WHERE id % 3 = 0;', 'VACUUM TABLE;',
		'reserved', 'reserved written', 'reserved published', 'merge written', 'merge published'
	]);

# Makes a table for each of those stops, with its name under the prefix. Returns the jobs.
sub prepare_jobs
{
	my ($node, $prefix) = @_;
	my @jobs;

	for my $kind (sort keys %work)
	{
		my ($before, $statement, @routes) = @{ $work{$kind} };

		for my $route (@routes)
		{
			my $table = join '_', $prefix, $kind, split ' ', $route;

			push @jobs,
			  {
				table => $table,
				before => "CALL create_indexed('$table'); $before" =~ s/TABLE/$table/gr,
				statement => "SELECT pause_at('$route'); $statement\n" =~ s/TABLE/$table/gr,
			  };
		}
	}
	sql($node, join "\n", 'SELECT setseed(0.6);', map { $_->{before} } @jobs);
	return @jobs;
}

# Starts the jobs, and returns the session that holds the gate once they all wait for it.
sub hold_jobs
{
	my ($node, @jobs) = @_;
	my $gate = $node->background_psql('postgres');

	$gate->query_safe('CALL close_gate()');
	for my $job (@jobs)
	{
		my $script = "$ENV{TESTDIR}/$job->{table}.sql";

		append_to_file($script, "SELECT setseed(0.7); $job->{statement}") unless -e $script;
		$job->{finish} = in_background($node, 'psql', '-XAtq', '-f', $script);
	}
	$node->poll_query_until('postgres',
		'SELECT count(*) = ' . @jobs . q{ FROM pg_locks WHERE locktype = 'advisory' AND NOT granted})
	  or die 'a job has not reached its point';
	return $gate;
}

# Each index agrees with its table as it is, and goes on working, and VACUUM finds all its pages.
sub is_sound_and_whole
{
	my ($node, $when, @tables) = @_;
	my @results = split /\n/, sql(
		$node,
		join '', map {
			qq{SELECT sound('$_', 4) AS before \\gset
			   CALL add_rows('$_', 20);
			   VACUUM $_;
			   SELECT :'before', sound('$_', 4), leaked_pages('$_');\n}
		} @tables);

	is(shift @results, 't|t|0', "$_ is sound and leaks no page $when") for @tables;
	return;
}

# The seeded workload on table t: a weight and a script for each thing that a client may do.
my %scripts = (
	write => [ 40, q{CALL write_at_random('t');} ],
	abort => [ 8, q{BEGIN; CALL write_at_random('t'); CALL write_at_random('t'); ROLLBACK;} ],
	long => [
		6, q{BEGIN ISOLATION LEVEL REPEATABLE READ;
		     SELECT agrees('t', 1);
		     SELECT agrees('t', 2);
		     COMMIT;}
	],
	read => [ 20, q{SELECT agrees('t', 2);} ],
	vacuum => [ 3, 'VACUUM (SKIP_LOCKED) t;' ],
	merge => [ 1, q{SELECT traj_index_merge('t_index');} ],
	check => [ 2, q{SELECT traj_index_check('t_index');} ],
	checkpoint => [ 1, 'CHECKPOINT;' ]);

# Starts pgbench on the named scripts, or on all. The function returned gives its output.
sub start_load
{
	my ($node, $seed, $options, @names) = @_;
	my @files;

	for my $name (@names ? @names : sort keys %scripts)
	{
		my ($weight, $script) = @{ $scripts{$name} };
		my $file = "$ENV{TESTDIR}/$name.pgbench";

		append_to_file($file, "\\set seed random(0, 1000000)\nSELECT setseed(:seed / 1e6);\n$script\n")
		  unless -e $file;
		push @files, "--file=$file\@$weight";
	}
	return in_background($node, 'pgbench', '--no-vacuum', "--random-seed=$seed", @$options, @files);
}

1;
