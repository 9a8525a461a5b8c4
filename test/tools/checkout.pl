# A cluster starts from a checkout that only its owner can read, whether or not that is root, and
# leaves nothing behind.
use strict;
use warnings;
use File::Temp qw(tempdir);
use Test::More;

my $home = tempdir(CLEANUP => 1);
my $checkout = "$home/my checkout";

# With the objects and their times, so that nothing is compiled again.
umask 077;
chmod 0711, $home;
mkdir $_ or die "$_: $!\n" for $checkout, "$home/tmp";
chmod 01777, "$home/tmp";
system('cp', '-a', glob('Makefile traj* sql src tools'), $checkout) == 0 or die "cannot copy\n";
local $ENV{TMPDIR} = "$home/tmp";

sub check_as
{
	my ($who, $prefix) = @_;
	my $query = q{SELECT traj_count('[POINT(0 0)@2024-01-01, POINT(1 1)@2024-01-02]'::trajectory)};

	is(qx(cd "$checkout" && $prefix tools/with-cluster.sh psql -XAtc "$query"), "2\n", "traj runs for $who");
	is_deeply([glob "$home/tmp/*"], [], 'and its cluster is removed');
	return;
}

check_as('the owner', '');
if ($> == 0)
{
	system('chown', '-R', 'nobody', $checkout) == 0 or die "cannot hand over the checkout\n";
	check_as('an owner who is not root', 'setpriv --reuid=nobody --regid=nogroup --clear-groups');
}
done_testing();
