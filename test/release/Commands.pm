# Running programs and SQL, for the tests of this folder.
package Commands;

use strict;
use warnings;
use Carp;
use Exporter 'import';
use IPC::Run;

our @EXPORT_OK = qw(attempt run sql on_cluster create_without_checksums read_file write_file);
our @PSQL = qw(psql -XqAt -v ON_ERROR_STOP=1);

# Returns whether a command succeeds, what it prints, and what it complains of.
sub attempt
{
	my @command = @_;
	my $succeeded = IPC::Run::run(\@command, \undef, \my $output, \my $errors);

	chomp $output;
	return ($succeeded, $output, $errors);
}

# Returns what a command prints. It must succeed.
sub run
{
	my @command = @_;
	my ($succeeded, $output, $errors) = attempt(@command);

	croak "@command failed:\n$output\n$errors" unless $succeeded;
	return $output;
}

# Runs statements, and files whose names end in .sql, in one session on a database or a connection string.
sub sql
{
	my ($database, @steps) = @_;
	return run(@PSQL, '-d', $database, map { (/\.sql\z/ ? '-f' : '-c', $_) } @steps);
}

# Calls a function of tools/cluster.sh.
sub on_cluster
{
	my @call = @_;
	return run('bash', '-ec', '. "$TRAJ_ROOT/tools/cluster.sh"; "$@"', 'bash', @call);
}

# Makes a server for pages that have no checksums. From PostgreSQL 18 on, initdb turns them on.
sub create_without_checksums
{
	my ($name) = @_;

	on_cluster('server_create', $name, 'autovacuum=off', "port=$ENV{PGPORT}");
	on_cluster(qw(as_server pg_checksums --disable --no-sync), $name)
	  if on_cluster(qw(as_server env LC_ALL=C pg_controldata), $name) !~ /checksum version: +0/;
	return;
}

sub read_file
{
	my ($name) = @_;
	open my $file, '<:raw', $name or croak "$name: $!";
	my $bytes = do { local $/ = undef; <$file> };
	close $file;
	return $bytes;
}

sub write_file
{
	my ($name, $bytes) = @_;
	open my $file, '>:raw', $name or croak "$name: $!";
	print {$file} $bytes;
	close $file or croak "$name: $!";
	return;
}

1;
