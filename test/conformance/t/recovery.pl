# Builds, flushes, merges and VACUUM, each cut short at each of its steps by a cancel or a crash.
use strict;
use warnings;
use Conformance;
use PostgreSQL::Test::Utils;
use Test::More;

my $node = start_primary('wal_consistency_checking = generic');
my @jobs = prepare_jobs($node, 'cut');
my @tables = map { $_->{table} } @jobs;
my $gate = hold_jobs($node, @jobs);

sql($node, q{SELECT pg_cancel_backend(pid) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted});
like($_->{finish}->(), qr/canceling statement/, "$_->{table} is cancelled") for @jobs;
$gate->quit;
is_sound_and_whole($node, 'after a cancel', @tables);

sql($node, q{CALL create_indexed('unlogged', 'UNLOGGED'); CHECKPOINT});
@jobs = prepare_jobs($node, 'crash');
@tables = map { $_->{table} } @jobs;
$gate = hold_jobs($node, @jobs);

# This commit flushes the WAL of the jobs. The index's init fork then exists only in WAL.
sql($node, q{CALL create_indexed('new_unlogged', 'UNLOGGED')});
$node->stop('immediate');
$_->{finish}->() for @jobs;
$gate->{run}->kill_kill;
$node->start;
cmp_ok(sql($node, q{SELECT leaked_pages('crash_merge_merge_written')}),
	'>', 0, 'a crash before publishing leaves pages for VACUUM to find');
is(sql($node, q{SELECT pages('unlogged'), pages('new_unlogged')}), '1|1', 'unlogged indexes are empty');
is_sound_and_whole($node, 'after a crash', @tables, 'unlogged', 'new_unlogged');

# At this level, the server logs nothing for an index that the transaction has created.
$node->append_conf('postgresql.conf', "wal_level = minimal\nmax_wal_senders = 0");
$node->restart;
sql(
	$node, q{
	SET wal_skip_threshold = 0;
	CALL create_indexed('synced');
	CALL create_indexed('truncated');
	BEGIN; TRUNCATE truncated; CALL add_rows('truncated', 500); COMMIT;
	SET wal_skip_threshold = '1GB';
	CALL create_indexed('logged_at_commit');
	CALL add_rows('synced', 300);
	CALL add_rows('logged_at_commit', 300);});
$node->stop('immediate');
$node->start;
is_sound_and_whole($node, 'under wal_level = minimal', qw(synced truncated logged_at_commit));

# Damage that the server itself notices, when it reads the file.
my %damage = (
	synced => sub { truncate $_[0], 8192 },
	truncated => sub { truncate $_[0], 0 },
	logged_at_commit => sub { syswrite $_[0], "\xFF" x 8192 });
my %files = map { $_ => sql($node, "SELECT pg_relation_filepath('${_}_index')") } keys %damage;

$node->stop;
for my $table (keys %damage)
{
	open my $file, '+<:raw', $node->data_dir . "/$files{$table}" or die $!;
	$damage{$table}->($file) or die $!;
	close $file;
}
$node->start;
for my $table (sort keys %damage)
{
	my (undef, undef, $error) = $node->psql('postgres', "SELECT agrees('$table')");

	like($error, qr/block \d+.*HINT:  Rebuild it with REINDEX/s, "the bad file of $table names the cure");
	is(sql($node, "REINDEX TABLE $table; SELECT sound('$table')"), 't', 'which works');
}

done_testing();
