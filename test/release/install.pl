# traj installs from a clone of a git URL and from its Debian package, both far from the checkout, and
# the README's first query runs on each. Nothing goes into the system's directories.
use strict;
use warnings;
use Commands qw(attempt run sql on_cluster read_file write_file);
use JSON::PP;
use Test::More;

plan skip_all => 'not a git checkout' unless -e '.git';

my $HOME = "$ENV{TRAJ_CLUSTER}/install";
my $CLONE = "$HOME/clone";
my ($version) = read_file('traj.control') =~ /^default_version = '(.*)'/m;

# A repository of the files as they are now, committed or not.
sub clone
{
	my @files = grep { -e } split /\0/, run(qw(git ls-files -z --cached --others --exclude-standard));
	my @git = ('git', -C => "$HOME/origin", -c => 'user.name=test', -c => 'user.email=test@localhost');

	run('mkdir', '-p', "$HOME/origin");
	run('cp', '--parents', @files, "$HOME/origin");
	run(@git, @$_) for ['init'], [qw(add -A)], [qw(commit --no-gpg-sign --no-verify -m all)];
	run(qw(git clone), "file://$HOME/origin", $CLONE);
	return;
}

# Compiling all twice more would take minutes. This compiler compiles the entry points, links, and takes
# the other objects from the checkout, whose sources are the same.
sub make_compiler
{
	my ($name) = @_;
	my $real = run('sh', '-c', 'command -v "$0" || command -v cc', $name);

	return if $name =~ m{/};
	run('mkdir', '-p', "$HOME/bin");
	write_file("$HOME/bin/$name", <<"END");
#!/bin/sh
for last; do :; done
case \$last in
src/load/main.c) ;;
src/load/*.c*) exec cp "\$TRAJ_ROOT/build/\${last%.c*}.o" "build/\${last%.c*}.o" ;;
src/*/*.c) exec cp "\$TRAJ_ROOT/\${last%.c}.o" "\${last%.c}.o" ;;
esac
PATH=\${PATH#*"$HOME/bin:"} exec "$real" "\$\@"
END
	chmod 0755, "$HOME/bin/$name";
	return;
}

sub check_archives
{
	my %files = map { $_ => 1 } split /\n/, run('tar', '-tf', "$CLONE/build/traj-$version.tar.gz");
	my $meta = decode_json(read_file("$CLONE/META.json"));
	my $provided = $meta->{provides}{traj};
	my ($packaged) = read_file("$CLONE/debian/changelog") =~ /\Atraj \((.*)-\d+\)/;

	ok(-s "$CLONE/build/traj-$version.zip", 'make dist makes a zip for PGXN');
	ok($files{"traj-$version/$_"}, "and a tar with $_") for 'META.json', 'LICENSE', @$provided{qw(file docfile)};
	is_deeply([grep { !$meta->{$_} } qw(name version abstract maintainer license provides meta-spec)],
		[], 'META.json has the keys that PGXN requires');
	is_deeply([$meta->{version}, $provided->{version}, $packaged], [($version) x 3], 'the version is the same everywhere');
	return;
}

# Starts a server that finds traj under $root, with PostGIS and traj in schemas of their own, and a user
# who owns nothing but a third.
sub start_server
{
	my ($name, $root) = @_;
	local $ENV{PATH} = $root . run(qw(pg_config --bindir)) . ":$ENV{PATH}";

	on_cluster('server_relocate', $root);
	run('chmod', '-R', 'a+rX', $HOME);
	on_cluster('server_create', $name, "port=$ENV{PGPORT}");
	on_cluster('server_ctl', $name, 'start');
	sql('postgres', <<'END');
CREATE SCHEMA "Geo";
CREATE EXTENSION postgis SCHEMA "Geo";
CREATE SCHEMA "my traj";
CREATE EXTENSION traj SCHEMA "my traj";
CREATE ROLE analyst LOGIN;
CREATE SCHEMA AUTHORIZATION analyst;
GRANT USAGE ON SCHEMA "Geo", "my traj" TO analyst;
ALTER ROLE analyst SET search_path = analyst, "my traj", "Geo"
END
	like(sql('postgres', q{SELECT "my traj".traj_netpath('{1}'), pg_read_file('/proc/self/maps')}),
		qr{\Q$root\E/\S*/traj\.so}, "the server runs the library of the $name");
	return;
}

sub check_readme
{
	my ($name, $readme, $prefix) = @_;
	local $ENV{PATH} = "$prefix/bin:$ENV{PATH}";
	local @ENV{qw(PGUSER PGDATABASE)} = qw(analyst postgres);

	run('cp', '-r', $readme =~ s/README.md$/examples/r, $HOME);
	my ($passed, $tap, $errors) = attempt('env', -C => $HOME, $^X, "$ENV{TRAJ_ROOT}/tools/doc-test.pl", $readme);

	ok(-x "$prefix/bin/traj-load" && (() = glob qq("$prefix/share/man/man1/traj-load.1*")), "the $name has traj-load and its manual page");
	ok($passed && $tap =~ /^ok 2/m, "the README of the $name runs there, for a user who is no superuser") or diag $errors;
	is( sql('postgres', q{SET search_path = ''}, <<'END'), 3, 'and so does matching with an empty search_path');
SELECT count(*) FROM analyst.tracks, analyst.network, "my traj".traj_match(track, net)
WHERE path OPERATOR("my traj".@@) "my traj".traj_follows('{17988,28266}')
END
	return;
}

sub check_clone
{
	run('make', -C => $CLONE, 'install', 'install-traj-load', 'dist', "DESTDIR=$HOME/made");
	check_archives();
	is(join(' ', sort grep { !/^(?:traj_|pg_finfo_|page_)/ } split /\n/, run(qw(nm -D --defined-only --just-symbols), "$CLONE/traj.so")),
		'Pg_magic_func _PG_init', "the library exports no name that could be another extension's");
	start_server('clone', "$HOME/made");
	check_readme('clone', "$CLONE/README.md", "$HOME/made/usr/local");
	on_cluster(qw(server_ctl clone stop -m immediate));
	return;
}

sub check_package
{
	local $ENV{DEB_BUILD_OPTIONS} = 'noautodbgsym';

	run('make', -C => $CLONE, 'deb');
	my ($package) = glob qq("$CLONE/build/postgresql-15-traj_$version-*.deb");
	like(run('dpkg-deb', '--field', $package, 'Depends'), qr/\b$_(?![\w-])/, "the package depends on $_")
	  for qw(postgresql-15 postgresql-15-postgis-3 libpq5);
	run('dpkg-deb', '--extract', $package, "$HOME/unpacked");
	run('rm', '-rf', $CLONE);
	start_server('package', "$HOME/unpacked");
	check_readme('package', "$HOME/unpacked/usr/share/doc/postgresql-15-traj/README.md", "$HOME/unpacked/usr");

	sql('postgres', 'DROP SCHEMA analyst CASCADE', 'CREATE SCHEMA AUTHORIZATION analyst', 'GRANT CREATE ON DATABASE postgres TO analyst');
	is( sql('user=analyst dbname=postgres', '\o /dev/null', 'test/release/sample.sql', '\o',
			'SELECT * FROM answers WHERE (found = expected) IS NOT TRUE'),
		'', 'that user has every type and index, a cube and a monitor');
	on_cluster(qw(server_ctl package stop -m immediate));
	return;
}

local $ENV{PGPORT} = 5441;
clone();
make_compiler($_) for run(qw(pg_config --cc)) =~ /(\S+)/, qw(cc g++);
local $ENV{PATH} = "$HOME/bin:$ENV{PATH}";
check_clone();
SKIP:
{
	skip "the package is for Debian's PostgreSQL 15", 1 unless ($ENV{PG_CONFIG} // '') eq '/usr/lib/postgresql/15/bin/pg_config';
	check_package();
}
done_testing();
