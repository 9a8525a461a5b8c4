# make on machines that lack something. PATH holds only mocks and a few basic commands, so nothing is
# ever installed.
use strict;
use warnings;
use File::Temp qw(tempdir);
use Test::More;

my $SERVER = 'postgresql-15 postgresql-server-dev-15 postgresql-15-postgis-3';
my $NEED = q{bash -c '. tools/packages.sh; need_packages gcc postgresql-15 postgresql-15-pgtap'};

# Debian without PostgreSQL, as root, with an apt-get that cannot install. Mocks report on stderr.
my %debian = (
	'dpkg-query' => 'case $4 in postgresql-*) exit 1 ;; *) echo installed ;; esac',
	'id' => 'echo 0',
	'apt-get' => 'echo "[apt-get $*]" >&2; exit 100');
my %working_apt = ('apt-get' => 'echo "[apt-get $*]" >&2');
my %user = (id => 'echo 1000');

# Runs a command where the given commands are mocked; returns its output, which ends in its status.
sub on_machine
{
	my ($command, %mocks) = @_;
	my $bin = tempdir(CLEANUP => 1);

	for my $name (qw(bash dirname env grep make sed))
	{
		my ($real) = grep { -x } map { "$_/$name" } split /:/, $ENV{PATH};
		symlink $real, "$bin/$name" or die "$name: $!\n";
	}
	for my $name (keys %mocks)
	{
		open my $mock, '>', "$bin/$name" or die "$name: $!\n";
		print {$mock} "#!/bin/sh\n$mocks{$name}\n";
		close $mock or die "$name: $!\n";
		chmod 0755, "$bin/$name";
	}
	local %ENV = (PATH => $bin);
	return scalar qx($command 2>&1; echo "status \$?");
}

for my $target (qw(demo psql test))
{
	like(
		on_machine("make $target", %debian),
		qr/\AInstalling .*: $SERVER.*\[apt-get install.*As root, run:\n +apt-get install $SERVER.*status 2/s,
		"make $target says what it installs, and what to get when that fails");
}
like(
	on_machine('make demo', %debian, %user),
	qr/\A[^\n]*As root, run:\n +apt-get install $SERVER\n.*status 2/s,
	'without sudo, it only says what to get');
like(
	on_machine('make demo', %debian, %user, %working_apt, sudo => 'exit 1'),
	qr/\A[^[]*As root, run:\n +apt-get install $SERVER\n.*status 2/s,
	'and so it does when sudo refuses');
like(
	on_machine('make demo'),
	qr/\AThis is not Debian.*$SERVER perl\nmake: .*\nstatus 2/,
	'on another system without PostgreSQL, it names the packages and stops');

my $installs = qr/\[apt-get update.*\n\[apt-get install -y [-\w ]*s postgresql-15 postgresql-15-pgtap\]\nstatus 0/;
like(on_machine($NEED, %debian, %working_apt), $installs, 'root installs just what is missing');
like(
	on_machine($NEED, %debian, %user, %working_apt, sudo => 'echo "[sudo]" >&2; exec "$@"'),
	qr/\[sudo\]\n$installs/,
	'a user does so through sudo');
like(on_machine($NEED, %debian, 'apt-get' => $working_apt{'apt-get'} . '; [ $1 = install ]'),
	$installs, 'a failed update does not stop the installation');
is(on_machine($NEED, %debian, 'dpkg-query' => 'echo installed'),
	"status 0\n", 'with nothing missing, nothing is said or done');
is(on_machine("PG_CONFIG=/opt/pg/bin/pg_config $NEED", %debian),
	"status 0\n", "a server of the user's own is not installed again");

my $advice = qr/install postgresql-server-dev-15, or set PG_CONFIG.*status 2/s;
like(on_machine('make'), $advice, 'plain make without PGXS says what to do');
like(on_machine('make install', pg_config => '[ $1 = --pgxs ] && echo Makefile || echo /nowhere'),
	$advice, "and so it does with only the client's PGXS");

done_testing();
