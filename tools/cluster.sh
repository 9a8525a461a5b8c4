# shellcheck shell=bash
# A throwaway cluster on a private socket, with this checkout's build of traj. Source it, then call
# cluster_start. Nothing is installed into the server, and the cluster goes when the script ends.

TRAJ_ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Where tests and benchmarks look for real data.
export TRAJ_ROOT TRAJ_DATA=${TRAJ_DATA:-$TRAJ_ROOT/../shared/data}
# shellcheck source=tools/packages.sh
. "$TRAJ_ROOT/tools/packages.sh"

# as_server COMMAND...: runs it as the cluster's owner, since the server refuses to run as root.
as_server() {
	if [ "$(id -u)" = 0 ]; then
		(cd "$TRAJ_CLUSTER" && exec setpriv --reuid=nobody --regid=nogroup --clear-groups "$@")
	else
		(cd "$TRAJ_CLUSTER" && exec "$@")
	fi
}

# link_missing ROOT FILE...: links each file into the same place under ROOT, unless one is there.
link_missing() {
	local file missing=()

	for file in "${@:2}"; do
		[[ -e $1$file || ${file##*/} == traj[.-]* ]] || missing+=("$file")
	done
	mkdir -p "$1${2%/*}"
	[ ${#missing[@]} = 0 ] || ln -sf "${missing[@]}" "$1${2%/*}"
}

# server_relocate ROOT: completes what "make install DESTDIR=ROOT" wrote to a whole installation, of
# links to the server's own files. PostgreSQL looks for extensions relative to the real path of its
# programs, so those that start a server are copied.
server_relocate() {
	local bin share lib folder

	{ read -r bin && read -r share && read -r lib; } < <("$PG_CONFIG" --bindir --sharedir --pkglibdir)
	mkdir -p "$1$bin"
	cp "$bin"/{postgres,initdb,pg_ctl} "$1$bin"
	# conda's build keeps to absolute paths, which it pads with zeros so that they can be replaced.
	ROOT=$1 SHARE=$share LIB=$lib perl -0777 -pi -e 'my $room = length $ENV{ROOT};
		s/\0(\Q$ENV{SHARE}\E|\Q$ENV{LIB}\E)\0{$room}(?=\0)/\0$ENV{ROOT}$1/g' "$1$bin/postgres"
	# Some builds of PROJ from conda find their database only in an activated environment.
	[ ! -d "$share/proj" ] || export PROJ_DATA=${PROJ_DATA:-$share/proj}
	for folder in "$bin" "$share/extension" "$share" "$lib" "${bin%/*}/lib"; do
		[ ! -d "$folder" ] || link_missing "$1" "$folder"/*
	done
}

# server_ctl NAME ARGUMENT...: pg_ctl on the server whose data is in the cluster's folder NAME.
server_ctl() {
	as_server pg_ctl -s -w -D "$TRAJ_CLUSTER/$1" -l "$TRAJ_CLUSTER/$1.log" "${@:2}"
}

# cluster_ctl ARGUMENT...: pg_ctl on the server that cluster_start made.
cluster_ctl() {
	server_ctl data "$@"
}

# server_create NAME [SETTING=VALUE]...: makes an empty server, and does not start it.
server_create() {
	local setting

	as_server initdb -D "$1" -U postgres -A trust -E UTF8 --locale=C --no-sync >/dev/null
	for setting in listen_addresses= "unix_socket_directories=$TRAJ_CLUSTER" fsync=off timezone=UTC "${@:2}"; do
		echo "${setting%%=*} = '${setting#*=}'"
	done >>"$TRAJ_CLUSTER/$1/postgresql.conf"
}

# server_copy NAME PORT: starts a copy of the first server, with a socket in the same folder.
server_copy() {
	as_server pg_basebackup -D "$1" --checkpoint=fast --no-sync --no-manifest
	echo "port = $2" >>"$TRAJ_CLUSTER/$1/postgresql.conf"
	server_ctl "$1" start
}

cluster_remove() {
	local pid_file

	# make passes a signal on, so one that was sent to the whole group comes twice.
	trap '' INT TERM HUP
	for pid_file in "$TRAJ_CLUSTER"/*/postmaster.pid; do
		[ ! -e "$pid_file" ] || server_ctl "$(basename "${pid_file%/*}")" stop -m immediate || true
	done
	rm -rf "$TRAJ_CLUSTER"
}

# cluster_start [SETTING=VALUE]...: builds traj and starts a server. psql then reaches the database
# "traj", which has the extension, as has every database created after it.
cluster_start() {
	TRAJ_CLUSTER=$(mktemp -d "${TMPDIR:-/tmp}/traj.XXXXXX")
	trap cluster_remove EXIT
	trap 'exit 130' INT TERM HUP
	unset PGHOSTADDR PGSERVICE PGOPTIONS PGDATA PGTZ PGDATESTYLE MAKEFLAGS MAKELEVEL
	export TRAJ_CLUSTER PGHOST=$TRAJ_CLUSTER PGPORT=5432 PGUSER=postgres PGDATABASE=traj
	export PGCLIENTENCODING=UTF8

	make -s -C "$TRAJ_ROOT" -j"$(nproc)" install DESTDIR="$TRAJ_CLUSTER/stage"
	server_relocate "$TRAJ_CLUSTER/stage"
	PATH=$TRAJ_CLUSTER/stage$("$PG_CONFIG" --bindir):$PATH
	[ "$(id -u)" != 0 ] || chown -hR nobody:nogroup "$TRAJ_CLUSTER"
	server_create data "$@"
	cluster_ctl start || { cat "$TRAJ_CLUSTER/data.log" >&2; return 1; }
	if [[ $(psql -XAt -d postgres -c "SELECT setting FROM pg_config WHERE name = 'PKGLIBDIR'") != */stage/* ]]; then
		echo "The server of $PG_CONFIG cannot be moved, so it would not load this checkout's traj." >&2
		return 1
	fi
	psql -Xq -v ON_ERROR_STOP=1 -d template1 \
		-c 'CREATE EXTENSION postgis' -c 'CREATE EXTENSION traj' -c 'CREATE DATABASE traj'
}

# loader_build: after cluster_start, builds traj-load and puts it on the PATH.
loader_build() {
	need_packages "${LOADER_PACKAGES[@]}"
	make -s -C "$TRAJ_ROOT" -j"$(nproc)" traj-load
	cp "$TRAJ_ROOT/build/traj-load" "$TRAJ_CLUSTER/stage$("$PG_CONFIG" --bindir)"
}
