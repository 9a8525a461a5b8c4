# Running "traj-load fixes" and looking at what it made.
package Fixes;

use strict;
use warnings;
use Carp;
use Commands qw(attempt sql write_file);
use Exporter 'import';
use Test::More;

our @EXPORT_OK = qw(query load load_text refuses);

sub query
{
	my @statements = @_;
	return sql($ENV{PGDATABASE}, @statements);
}

# Returns all that it prints. It must succeed.
sub load
{
	my @arguments = @_;
	my ($succeeded, $output, $errors) = attempt('traj-load', 'fixes', @arguments);

	croak "traj-load fixes @arguments failed: $errors" unless $succeeded;
	return "$output\n$errors";
}

sub load_text
{
	my ($text, @options) = @_;

	write_file('in.csv', $text);
	return load('--replace', @options, 'in.csv');
}

# The text is written to in.csv, which is the last argument; with no text, the arguments are all.
sub refuses
{
	my ($name, $text, $message, @arguments) = @_;

	write_file('in.csv', $text) if defined $text;
	my ($succeeded, undef, $errors) = attempt('traj-load', 'fixes', @arguments, defined $text ? 'in.csv' : ());
	return like($succeeded ? 'it succeeded' : $errors, $message, "refuses $name");
}

1;
