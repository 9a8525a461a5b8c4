# This build reads all that the versions in golden/ have stored, and offers all that they offered.
# Dump and restore, binary COPY and pg_upgrade keep every value and index.
use strict;
use warnings;
use Commands qw(attempt run sql on_cluster create_without_checksums read_file write_file);
use IO::Uncompress::Gunzip qw(gunzip);
use Test::More;

my $HOME = $ENV{TRAJ_CLUSTER};
my $ASK = 'test/release/ask.sql';
my $EXPRESSIONS = 'test/release/expressions.sql';
my $CATALOG = 'test/release/catalog.sql';
my $SCRIPTS = "$HOME/stage" . run(qw(pg_config --sharedir)) . '/extension';
my ($current) = read_file('traj.control') =~ /^default_version = '(.*)'/m;
my @versions = map { m{([^/]+)$} } glob 'test/release/golden/*';

sub kept
{
	my ($version, $name) = @_;
	gunzip("test/release/golden/$version/$name.gz", \my $bytes) or die "cannot read $name of $version\n";
	return $bytes;
}

sub lacking
{
	my ($wanted, $present) = @_;
	my %present = map { $_ => 1 } split /\n/, $present;
	return join "\n", grep { !$present{$_} } split /\n/, $wanted;
}

# A version's SQL surface. Two defaults of the matcher were constants in 0.1.0, and follow the track.
sub promised
{
	my ($version) = @_;
	my @lines = split /^/, read_file("test/release/golden/$version/surface.txt");
	for (grep { /^function traj_match(_fixes)?[(]/ } @lines)
	{
		s/noise double precision DEFAULT \K10,/NULL::double precision,/;
		s/max_gap interval DEFAULT \K'00:05:00'/NULL/;
	}
	return join '', @lines;
}

sub definitions
{
	my ($database, @changes) = @_;
	return sql($database, $CATALOG, @changes, 'SELECT to_jsonb(d) FROM definitions d');
}

sub differences
{
	my ($one, $other) = @_;
	return lacking($one, $other) . lacking($other, $one);
}

sub answers_hold
{
	my ($database, $name, @changes) = @_;
	my $wrong = sql(
		$database, $ASK, '\o /dev/null', @changes, 'SELECT traj_index_check(index) FROM store_indexes', '\o',
		'SELECT * FROM answers WHERE (found = expected) IS NOT TRUE', 'SELECT count(*) > 50 FROM queries');

	return is($wrong, 't', "$name: the indexes are sound, and every query has its answer");
}

sub restore
{
	my ($database, $dump) = @_;

	write_file("$HOME/restored.sql", $dump);
	sql($database, "$HOME/restored.sql");
	return;
}

# A digest of the stored bytes of every value.
sub stored_bytes
{
	my ($database) = @_;
	return sql($database, $ASK, <<'END', 'SELECT pg_temp.digest(name, attname) FROM stored JOIN pg_attribute ON attrelid = name WHERE is_table AND attlen = -1 ORDER BY name::text, attnum');
CREATE FUNCTION pg_temp.bytes(anyelement) RETURNS bytea AS 'byteasend' LANGUAGE internal STRICT;
CREATE FUNCTION pg_temp.digest(source regclass, name name, OUT digest text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($q$SELECT md5(string_agg(b, '' ORDER BY b)) FROM %s, pg_temp.bytes(%I) b$q$, source, name) INTO digest;
    digest := concat_ws(' ', source, name, digest);
END $$
END
}

sub check_sample
{
	is( sql('fresh', $CATALOG, <<'END'), '', 'the sample has every type, operator class and index option');
SELECT name FROM members WHERE catalog = 'pg_type'::regclass AND name NOT LIKE '%[]'
   AND oid NOT IN (SELECT atttypid FROM pg_attribute WHERE attrelid = 'specimens'::regclass)
UNION ALL
SELECT name FROM members WHERE catalog = 'pg_opclass'::regclass
   AND oid NOT IN (SELECT unnest(indclass) FROM pg_index WHERE indexrelid::regclass::text IN (SELECT unnest(indexes) FROM queries))
UNION ALL
SELECT option FROM index_options EXCEPT SELECT option_name FROM pg_class, pg_options_to_table(reloptions)
END
	is(sql('fresh', $CATALOG, 'SELECT name FROM definitions WHERE definition IS NULL'), '', 'catalog.sql can describe every object');
	return;
}

# The comparison of an upgrade with a fresh install must see each kind of slip in an upgrade script.
sub check_comparison
{
	my ($fresh) = @_;

	for my $slip (
		'CREATE FUNCTION traj_old() RETURNS int RETURN 1; ALTER EXTENSION traj ADD FUNCTION traj_old',
		'ALTER EXTENSION traj DROP FUNCTION traj_edges(netpath)',
		'ALTER FUNCTION traj_edges(netpath) COST 12345',
		q{COMMENT ON TYPE netpath IS 'another'},
		'ALTER TYPE netpath SET (ANALYZE = NONE)',
		'ALTER OPERATOR @@ (netpath, pathquery) SET (JOIN = eqjoinsel)',
		'ALTER OPERATOR FAMILY netpath_ops USING btree ADD FUNCTION 4 (netpath) btequalimage')
	{
		isnt(differences(definitions('fresh', $slip), $fresh), '', "a comparison sees $slip");
	}
	return;
}

# Installs a version by its own script. That gets another name, since the version may be this build's.
sub install_kept
{
	my ($database, $version) = @_;

	write_file("$SCRIPTS/traj--$version+kept.sql", kept($version, 'script.sql'));
	write_file("$SCRIPTS/traj--$version+kept--$version.sql", '');
	chmod 0644, glob qq("$SCRIPTS/traj--$version+kept*");
	sql('postgres', "CREATE DATABASE $database TEMPLATE postgis");
	sql($database, "CREATE EXTENSION traj VERSION '$version+kept'");
	return;
}

# Empties the tables and indexes, and puts the kept pages into their files. Nothing is built again.
sub put_pages
{
	my ($database, $version) = @_;
	my $tables = sql($database, $ASK, q{SELECT string_agg(name::text, ', ') FROM stored WHERE is_table});

	sql($database, "TRUNCATE $tables");
	my %files = split /[|\n]/, sql($database, <<"END");
SELECT oid::regclass, '$HOME/old/' || pg_relation_filepath(oid) FROM pg_class
WHERE relname = ANY ('{@{[ join ',', map { m{(\w+)\.gz$} } glob "test/release/golden/$version/pages/*" ]}}')
END
	is(sql($database, $ASK, 'SELECT sum(entries) FROM store_indexes, traj_index_info(index)'), 0, "$version: the indexes start empty");

	# As in pg_upgrade, the WAL must go on from beyond the pages' last changes.
	on_cluster(qw(server_ctl old stop));
	write_file($files{$_}, kept($version, "pages/$_")) for keys %files;
	on_cluster(qw(as_server pg_resetwal -l 000000010000000100000000 old));
	on_cluster(qw(server_ctl old start));
	return %files;
}

sub check_pages
{
	my ($database, $version, %files) = @_;

	answers_hold($database, "$version, its pages", 'VACUUM (INDEX_CLEANUP off) paths, movers');
	is( sql($database, $ASK, q{SELECT DISTINCT part, entries, dead_entries FROM store_indexes, traj_index_info(index) ORDER BY 1}),
		"pending|10|0\nsegment|120|5",
		"$version: each index has a pending list and dead entries, as no new build of it would");
	sql($database, 'CHECKPOINT');
	is_deeply([grep { read_file($files{$_}) ne kept($version, "pages/$_") } split /\n/, sql($database, $ASK, 'SELECT name FROM stored')],
		[], "$version: and the files that were read are still the kept ones");
	return;
}

# Its semtb index answers patterns that it never knew, also beside new rows with courses, and once merged with them.
sub check_patterns
{
	my ($database, $version) = @_;
	my $ask = <<'END';
SELECT count(*) FILTER (WHERE found = scanned), count(*) FILTER (WHERE cardinality(scanned) BETWEEN 1 AND 110)
FROM (SELECT unnest('{"stop(home) > (any+, length > 6km) > stop(work)", "(stop > move(speed > 2)){3,}",
                      "stop(home) * without stop(gym) stop(work)", "(any{3,}, duration < 58min)"}'::steppattern[])
      UNION ALL SELECT traj_pattern('any(in $1)+', ST_Expand(area, 0.002)) FROM days, traj_steps(timeline) WHERE id = 50 AND seq = 1) p (pattern),
     LATERAL (SELECT ARRAY(SELECT id FROM days WHERE timeline @@ pattern ORDER BY id) AS found,
                     ARRAY(SELECT id FROM days WHERE (timeline @@ pattern) IS TRUE ORDER BY id) AS scanned) ids
END

	sql('postgres', "CREATE DATABASE patterns TEMPLATE $database");
	is( sql('patterns', 'DROP INDEX days_gist', 'SET enable_seqscan = off', $ask,
			'INSERT INTO days SELECT -id, traj_timeline(track, 30) FROM tracks WHERE id % 10 = 0', $ask,
			q{DO 'BEGIN PERFORM traj_index_merge(''days_semtb''); END'}, $ask),
		"5|5\n5|5\n5|5", "$version: its semtb index serves repetition, sums and courses");
	sql('postgres', 'DROP DATABASE patterns');
	return;
}

sub check_dump
{
	my ($version) = @_;

	sql('postgres', 'CREATE DATABASE dumped TEMPLATE postgis');
	restore('dumped', kept($version, 'dump.sql'));
	write_file("$HOME/specimens.copy", kept($version, 'specimens.copy'));
	answers_hold('dumped', "$version, its dump and binary COPY",
		'TRUNCATE specimens', "\\copy specimens FROM '$HOME/specimens.copy' (FORMAT binary)");
	sql('postgres', 'DROP DATABASE dumped');
	return;
}

# The cube of the sample gains the journeys that a new one has, and answers all else as before.
sub check_cube
{
	my ($database, $version) = @_;
	my $journeys = 'SELECT j::text FROM city.journeys j ORDER BY 1';
	my $reload = q{SELECT unchanged FROM traj_cube_load('city', $$SELECT id, id % 5, 'group ' || id % 2, timeline FROM days WHERE id <= 20$$)};

	sql('postgres', "CREATE DATABASE migrated TEMPLATE $database");
	is(sql('migrated', $reload, q{SELECT traj_cube_upgrade('city')}), "20\n20", "$version: its cube is as it was, and can be upgraded");
	is(sql('migrated', $ASK, q{SELECT count(*) FILTER (WHERE found = expected), count(*) FROM answers WHERE query ~ 'city'}),
		'16|16', "$version: its old facts then give their answers");
	sql('migrated', q{SELECT traj_cube_create('anew', '1 day', 'Europe/Athens')},
		'INSERT INTO anew.place (id, name, geom) SELECT id, name, geom FROM city.place WHERE id > 0', $reload =~ s/city/anew/r);
	is(sql('migrated', $journeys), sql('migrated', $journeys =~ s/city/anew/r) || 'some', "$version: and its journeys are those of a new cube");
	sql('postgres', 'DROP DATABASE migrated');
	return;
}

sub check_rebuilt
{
	my ($database, $warnings) = @_;

	is( sql($database, q{SELECT string_agg(relname, ' ' ORDER BY relname) FROM own.files WHERE relfilenode <> pg_relation_filenode(oid)}),
		'by_body by_operator by_string direct parted_1_traj_length_idx partial',
		'the update rebuilds the indexes that call a changed function, and no others');
	like($warnings, qr/WARNING: +could not rebuild index own.broken: division by zero/, 'and names one that it cannot');
	return;
}

# Returns the name of a database that has the version's pages, and has been upgraded.
sub check_version
{
	my ($version, $fresh, $surface) = @_;
	my $database = "v$version" =~ tr/a-z0-9/_/cr;

	is(lacking(promised($version), $surface), '', "$version: its SQL surface is all there");
	install_kept($database, $version);
	restore($database, kept($version, 'dump.sql'));
	my %files = put_pages($database, $version);

	sql($database, q{INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=latlong'), (990002, '+proj=longlat'), (990003, NULL)});
	sql($database, 'ANALYZE tracks, paths, days', map { "UPDATE pg_statistic SET stakind$_ = 0 WHERE stakind$_ = 2" } 1 .. 5) if $version eq '0.1.0';
	sql($database, $EXPRESSIONS);
	sql($database, q{CREATE TABLE own.functions AS SELECT oid, prosrc, pg_get_function_arguments(oid) AS arguments FROM pg_proc WHERE probin ~ 'traj'});
	my (undef, undef, $warnings) = attempt(@Commands::PSQL, '-d', $database, '-c', 'ALTER EXTENSION traj UPDATE');
	like($warnings, qr/WARNING: .* lon\/lat.*: 990001$/m, "$version: the update names the SRID that becomes lon/lat") if $version eq '0.1.0';
	is(sql($database, q{SELECT extversion FROM pg_extension WHERE extname = 'traj'}),
		$current, "$version upgrades to $current");
	is(sql($database, q{SELECT count(histogram_bounds) FROM pg_stats WHERE attname IN ('track', 'path', 'timeline')}),
		3, "$version: its statistics get the histogram in which a dump carries them") if $version eq '0.1.0';
	check_rebuilt($database, $warnings) if $version eq '0.1.0';
	is( sql($database, 'SELECT proname FROM own.functions JOIN pg_proc USING (oid, prosrc) WHERE arguments <> pg_get_function_arguments(oid)'),
		'', "$version: a session that still has its library cannot call a function whose defaults have changed");
	sql($database, 'DROP SCHEMA own CASCADE');
	is(differences(definitions($database), $fresh), '', "$version: the upgrade equals a fresh install");
	check_pages($database, $version, %files);
	check_cube($database, $version) if $version eq '0.1.0';
	check_patterns($database, $version);
	check_dump($version);
	return $database;
}

sub check_copies
{
	my ($bytes) = @_;
	my $tables = sql('fresh', $ASK, 'SELECT name FROM stored WHERE is_table');
	my $dump = do
	{
		local @ENV{qw(PGTZ PGDATESTYLE PGOPTIONS)} = ('Asia/Kathmandu', 'SQL, DMY', '-c IntervalStyle=sql_standard -c extra_float_digits=-3');
		run(qw(pg_dump fresh));
	};

	sql('postgres', 'CREATE DATABASE restored TEMPLATE postgis');
	{
		local @ENV{qw(PGTZ PGDATESTYLE PGOPTIONS)} = ('America/St_Johns', 'German, YMD', '-c IntervalStyle=iso_8601');
		restore('restored', "$dump\n");
	}
	is(stored_bytes('restored'), $bytes, 'a restore under another DateStyle and TimeZone gives the same bytes');
	answers_hold('restored', 'after it');

	for my $table (split /\n/, $tables)
	{
		sql('fresh', "\\copy $table TO '$HOME/table.copy' (FORMAT binary)");
		sql('restored', "TRUNCATE $table", "\\copy $table FROM '$HOME/table.copy' (FORMAT binary)");
	}
	is(stored_bytes('restored'), $bytes, 'so does binary COPY');
	sql('postgres', 'DROP DATABASE restored');
	return;
}

# pg_dump loads a table of this name before spatial_ref_sys.
sub check_own_srid
{
	my $ask = <<'END';
SELECT round(distance), round(ST_X(traj_at(motion, '2024-01-01 01:00+00'))::numeric, 2)
FROM early, traj_match_fixes('SRID=990001;[POINT(4.002 52.0001)@2024-01-01]', net)
END

	sql('postgres', map { "CREATE DATABASE $_ TEMPLATE postgis" } qw(own own_restored));
	sql('own', 'CREATE EXTENSION traj', q{INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=longlat')}, <<'END');
CREATE TABLE early AS SELECT 'SRID=990001;{(1,1,2,1,-1,LINESTRING(4 52,4.01 52))}'::roadnet AS net,
                             'SRID=990001;POINT(4 52)@2024-01-01 00:00+00; VELOCITY(10 0)'::motion
END
	restore('own_restored', run(qw(pg_dump own)) . "\n");
	is(sql($_, $ask), '11|4.53', "$_: values in a user's own SRID are lon/lat") for qw(own own_restored);

	my ($recipe) = read_file('docs/upgrading.md') =~ /```sh\n(pg_restore .*?)```/s;
	sql('own', 'CREATE TABLE lengths (track trajectory, metres integer GENERATED ALWAYS AS (traj_length(track)) STORED)',
		q{INSERT INTO lengths VALUES ('SRID=990001;[POINT(0 0)@2024-01-01, POINT(1 0)@2024-01-02]')});
	run('bash', '-ec', "cd $ENV{TRAJ_CLUSTER}; createdb new; pg_dump -Fc own >old.dump\n$recipe");
	is(sql('new', 'SELECT metres FROM lengths'), 111195, "the manual's restore keeps a generated column");
	like(run('bash', '-ec', "cd $ENV{TRAJ_CLUSTER}; createdb plain; pg_restore --verbose -d plain old.dump 2>&1"),
		qr/WARNING: +SRID 990001 is not in spatial_ref_sys/, 'a plain one warns');
	sql('postgres', map { "DROP DATABASE $_" } qw(own own_restored new plain));
	return;
}

sub run_pg_upgrade
{
	my $programs = "$HOME/stage" . run(qw(pg_config --bindir));

	sql('postgres', 'DROP DATABASE postgis');
	on_cluster(qw(server_ctl old stop));
	create_without_checksums('new');
	on_cluster(qw(as_server pg_upgrade --link --no-sync -d old -D new), -b => $programs, -B => $programs);
	on_cluster(qw(server_ctl new start));
	return;
}

# The command that writes golden files, in a copy of what it reads before it writes any.
sub check_guard
{
	my $copy = "$HOME/guarded";

	run('mkdir', '-p', "$copy/debian", "$copy/test/release/golden/$current");
	run(qw(cp -r tools traj.control), $copy);
	for (['UNRELEASED', '', qr/exists/], ['UNRELEASED', '0.0.0', qr/exists/], ['unstable', $current, qr/is released/])
	{
		my ($state, $argument, $reason) = @$_;

		write_file("$copy/debian/changelog", "traj ($current-1) $state; urgency=medium\n");
		my ($succeeded, undef, $errors) = attempt("$copy/tools/golden.sh", $argument);
		like($succeeded ? 'written' : $errors, $reason, "golden files are kept: $state, REPLACE=$argument");
	}
	return;
}

ok(scalar @versions, 'there are golden files');
my @released = read_file('debian/changelog') =~ /^traj \((.*)-1\) (?!UNRELEASED)/mg;
is(lacking(join("\n", @released), join "\n", @versions), '', 'of every released version');
check_guard();

local $ENV{PGPORT} = 5440;
create_without_checksums('old');
on_cluster(qw(server_ctl old start));
sql('postgres', 'CREATE DATABASE postgis');
sql('postgis', 'CREATE EXTENSION postgis');
sql('postgres', 'CREATE DATABASE fresh TEMPLATE postgis');
sql('fresh', 'CREATE EXTENSION traj', 'test/release/sample.sql');

my $fresh = definitions('fresh');
my $surface = sql('fresh', $CATALOG, 'TABLE surface');
my $bytes = stored_bytes('fresh');
check_sample();
check_comparison($fresh);
my @upgraded = map { check_version($_, $fresh, $surface) } @versions;
check_copies($bytes);
check_own_srid();

run_pg_upgrade();
is(stored_bytes('fresh'), $bytes, 'pg_upgrade keeps the bytes');

# Printing the body of an SQL function and reading it back can change its columns' labels.
is(differences(map { s/ AS \w+//gr } definitions('fresh'), $fresh), '', 'and the extension');
answers_hold('fresh', 'after it');
my @rewrites = map { "WITH gone AS (DELETE FROM $_ WHERE id < 9 RETURNING *) INSERT INTO $_ TABLE gone" }
  qw(tracks paths days sites movers fleet specimens);
answers_hold($_, "$_, after pg_upgrade, new rows and a merge", @rewrites, 'SELECT traj_index_merge(index) FROM store_indexes')
  for @upgraded;
on_cluster(qw(server_ctl new stop -m immediate));

done_testing();
