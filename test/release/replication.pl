# Logical replication carries every type, as text and as binary, and the subscriber's indexes answer right.
use strict;
use warnings;
use Commands qw(sql on_cluster read_file write_file);
use Test::More;
use Time::HiRes qw(sleep);

my $HOME = $ENV{TRAJ_CLUSTER};
my $ASK = 'test/release/ask.sql';
my ($PUBLISHER_PORT, $SUBSCRIBER_PORT) = (5450, 5451);
my $PUBLISHER = "port=$PUBLISHER_PORT dbname=postgres";
my @FORMATS = qw(text binary);

sub subscriber { my ($format) = @_; return "port=$SUBSCRIBER_PORT dbname=as_$format" }

# traj knows 4326 without reading spatial_ref_sys, so the sample gets another lon/lat SRID.
sub load_sample
{
	my $sample = read_file('test/release/sample.sql') =~ s/\b4326\b/4258/gr =~ s{\\ir }{\\i test/release/}gr;

	write_file("$HOME/replicated.sql", $sample);
	sql($PUBLISHER, 'CREATE EXTENSION traj CASCADE', "$HOME/replicated.sql");
	return;
}

# Values that are large enough for TOAST, in an SRID that only the publisher lists as lon/lat, and in one that only the
# subscriber does, where their coordinates are out of range.
my $OWN_SRIDS = <<'END';
INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=latlong');
CREATE TABLE own AS
SELECT id, traj_agg(geom, to_timestamp(i)) AS track, traj_roadnet(i, i, i + 1, ST_MakeLine(geom, ST_Translate(geom, 0.01, 0)), 1, 1) AS net
FROM generate_series(1, 2) id, generate_series(1, 999) i, ST_Point(i / 100.0, 50 * id + sin(i), 990000 + id) geom GROUP BY id
END

# The tables that a new session scans, besides the specimens, when it evaluates an expression on each of them.
sub tables_read
{
	my ($expression) = @_;

	return sql($PUBLISHER, 'BEGIN', "SELECT count($expression) > 0 FROM specimens",
		q{SELECT relname FROM pg_stat_xact_user_tables WHERE seq_scan + coalesce(idx_scan, 0) > 0 AND relname <> 'specimens'});
}

sub check_output_functions
{
	my @types = split /\n/, sql($PUBLISHER, <<'END');
SELECT typname, typoutput, typsend,
       (SELECT quote_ident(min(attname)) FROM pg_attribute WHERE attrelid = 'specimens'::regclass AND atttypid = t.oid)
FROM pg_extension e JOIN pg_depend ON (refclassid, refobjid) = (e.tableoid, e.oid) JOIN pg_type t ON (classid, objid) = (t.tableoid, t.oid)
WHERE extname = 'traj' AND typtype = 'b' AND typcategory <> 'A' ORDER BY 1
END

	cmp_ok(scalar @types, '>=', 10, 'the catalogue has the types');
	is(tables_read('traj_length(track)'), "t\nspatial_ref_sys", 'a read of a table is noticed');
	for (@types)
	{
		my ($type, $output, $send, $column) = split /\|/;
		is(tables_read("textin($output($column)) || $send($column)"), 't', "$type is written as text and binary without reading a table");
	}
	return;
}

# Polls until the condition holds, and stops the test if the subscription fails first.
sub await
{
	my ($format, $condition) = @_;

	for (1 .. 2400)
	{
		my $state = sql(subscriber($format), "SELECT subenabled, ($condition) FROM pg_subscription WHERE subname = 'as_$format'");

		return if $state eq 't|t';
		last if $state =~ /^f/;
		sleep 0.05;
	}
	diag grep { /ERROR/ } map { split /^/, read_file("$HOME/$_.log") } qw(publisher subscriber);
	die "the $format subscriber never got to: $condition\n";
}

sub contents
{
	my ($database, @tables) = @_;
	return sql($database, map { "SELECT '$_', count(*), md5(string_agg(t::text, '' ORDER BY t::text)) FROM $_ t" } @tables);
}

sub check_subscriber
{
	my ($format, $when, @tables) = @_;

	is(contents(subscriber($format), @tables), contents($PUBLISHER, @tables), "$format, $when: the tables are equal");
	is( sql(subscriber($format), $ASK, '\o /dev/null', 'SELECT traj_index_check(index) FROM store_indexes', '\o',
			'SELECT * FROM answers WHERE index IS NOT NULL AND (found = expected) IS NOT TRUE', q{SELECT count(*) > 40 FROM queries WHERE indexes <> '{}'}),
		't', "$format, $when: each index answers as the publisher's scan does");
	return;
}

local $ENV{PGPORT} = $PUBLISHER_PORT;
on_cluster(
	qw(server_create publisher wal_level=logical autovacuum=off jit=off wal_retrieve_retry_interval=10ms max_worker_processes=30
	  max_logical_replication_workers=24 max_sync_workers_per_subscription=10 max_replication_slots=30 max_wal_senders=30),
	"port=$PUBLISHER_PORT");
on_cluster(qw(server_ctl publisher start));
load_sample();
check_output_functions();

sql($PUBLISHER, $OWN_SRIDS);
my @tables = ('own', 'queries', split /\n/, sql($PUBLISHER, $ASK, 'SELECT name FROM stored WHERE is_table'));
my $list = join ', ', @tables;
sql($PUBLISHER, map { "ALTER TABLE $_ REPLICA IDENTITY FULL" } @tables);

# From PostgreSQL 18 on, max_replication_slots no longer limits the origins of a subscriber's workers.
sql($PUBLISHER, 'ALTER SYSTEM SET max_active_replication_origins = 30') if sql($PUBLISHER, 'SHOW server_version_num') >= 180_000;

# The subscriber starts as a copy, so it has the same tables and indexes.
on_cluster('server_copy', 'subscriber', $SUBSCRIBER_PORT);
sql("port=$SUBSCRIBER_PORT dbname=postgres", "TRUNCATE $list", 'UPDATE spatial_ref_sys SET srid = 990002 WHERE srid = 990001');
sql($PUBLISHER, "CREATE PUBLICATION sample FOR TABLE $list");
for my $format (@FORMATS)
{
	my $binary = $format eq 'binary' ? 'true' : 'false';

	sql("port=$SUBSCRIBER_PORT dbname=template1", "CREATE DATABASE as_$format TEMPLATE postgres");
	sql(subscriber($format),
		"CREATE SUBSCRIPTION as_$format CONNECTION 'host=$HOME user=postgres $PUBLISHER' PUBLICATION sample WITH (binary = $binary, disable_on_error)");
}
for my $format (@FORMATS)
{
	await($format, q{SELECT bool_and(srsubstate IN ('s', 'r')) FROM pg_subscription_rel});
	check_subscriber($format, 'after the first copy', @tables);
}

# These changes are decoded after spatial_ref_sys has moved to another file.
on_cluster(qw(server_ctl subscriber stop));
for my $table (grep { !/^(?:network|maps|queries)$/ } @tables)
{
	sql($PUBLISHER,
		"WITH gone AS (DELETE FROM $table WHERE id < 8 RETURNING *) INSERT INTO $table TABLE gone",
		"UPDATE $table SET id = id + 1000 WHERE id % 5 = 2",
		"DELETE FROM $table WHERE id % 10 = 3");
}
sql($PUBLISHER, $ASK,
	q{UPDATE network SET net = replace(net::text, ',150,', ',160,')::roadnet},
	q{UPDATE queries SET answer = pg_temp.answer(change, query, NULL) WHERE indexes <> '{}'},
	'VACUUM FULL spatial_ref_sys', 'CHECKPOINT', 'INSERT INTO own (id) VALUES (0)');
on_cluster(qw(server_ctl subscriber start));
for my $format (@FORMATS)
{
	await($format, 'SELECT count(*) = 1 FROM own WHERE id = 0');
	check_subscriber($format, 'after INSERT, UPDATE and DELETE', @tables);
}

on_cluster('server_ctl', $_, qw(stop -m immediate)) for qw(subscriber publisher);
done_testing();
