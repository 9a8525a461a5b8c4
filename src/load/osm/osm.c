/*
 * traj-load osm: makes the tables roads, turn_restrictions and network from an OpenStreetMap file.
 */
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <sys/stat.h>

#include "load/command.h"
#include "load/copy.h"
#include "load/db.h"
#include "load/osm/map.h"
#include "load/report.h"

#define LONLAT 4326
#define EARTH_RADIUS 6371008.8
#define MAX_DISTORTION 0.025
#define ROADS_COMMENT "made by traj-load osm --profile "
#define ROAD_COLUMNS "id, source, target, cost, reverse_cost, speed, osm_way_id, highway, name"

static const char *profile_option;
static const char *private_option;
static const char *schema_option;
static const char *srid_option;
static const char *update_option;

typedef struct Tables
{
	DbTable roads;
	DbTable restrictions;
	DbTable network;
	DbTable old_roads;
	DbTable old_network;
} Tables;

typedef struct Reading
{
	OsmMap map;
	const char *step;
	int64_t objects;
	int64_t bad_ways;
	char *first_bad_way;
} Reading;

/* By its first bytes, since a download from Overpass has no suffix. */
static const char *
format_of(const char *path)
{
	char start[64] = {0};
	struct stat status;
	FILE *file;
	size_t length;

	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
		fail("%s is not a plain file, which is needed since it is read twice", path);
	if ((file = fopen(path, "rb")) == NULL)
		fail("%s: %s", path, strerror(errno));
	length = fread(start, 1, sizeof(start) - 1, file);
	fclose(file);
	if (memmem(start, length, "OSMHeader", 9) != NULL)
		return "pbf";
	if (memcmp(start, "\x1f\x8b", 2) == 0)
		return "osm.gz";
	if (memcmp(start, "BZh", 3) == 0)
		return "osm.bz2";
	if (start[strspn(start, "\xef\xbb\xbf \t\r\n")] != '<')
		fail_with_hint("It reads .osm.pbf, .osm, .osm.gz and .osm.bz2.",
					   "%s is not an OpenStreetMap file", path);
	return "osm";
}

/* The program must not exit here, while the reader's threads run. */
static void
take_way(void *state, int64_t id, OsmTags tags, const OsmNode *nodes, size_t count)
{
	Reading *reading = state;
	const char *problem = osm_map_add_way(&reading->map, id, tags, nodes, count);

	reading->objects++;
	if (problem != NULL && reading->bad_ways++ == 0)
		reading->first_bad_way = format("way %" PRId64 ": %s", id, problem);
}

static void
take_relation(void *state, int64_t id, OsmTags tags, const OsmMember *members, size_t count)
{
	osm_map_add_relation(&((Reading *) state)->map, id, tags, members, count);
}

static void
take_node(void *state, OsmNode node, OsmTags tags)
{
	Reading *reading = state;

	reading->objects++;
	osm_map_add_node(&reading->map, node, tags);
}

static void
show_progress(void *state, size_t done, size_t total)
{
	Reading *reading = state;

	progress("reading", reading->objects, reading->step, (double) done / (double) total);
}

static void
read_pass(const char *path, const char *step, OsmHandler handler)
{
	Reading *reading = handler.state;
	const char *problem;

	reading->step = step;
	reading->objects = 0;
	handler.progress = show_progress;
	if ((problem = osm_read(path, format_of(path), &handler)) != NULL)
		fail_with_hint("Nothing was loaded.", "%s cannot be read as an OpenStreetMap file: %s",
					   path, problem);
}

/* Ways come first, so that only the nodes of roads are kept, and the file's order is free. */
static OsmMap
read_map(const char *path, OsmProfile profile)
{
	Reading reading = {.map.profile = profile};

	read_pass(path, "ways",
			  (OsmHandler){.way = take_way, .relation = take_relation, .state = &reading});
	if (reading.bad_ways > 0 && !skip_bad_rows)
		fail_with_hint("Nothing was loaded. --skip-bad-rows skips such ways.", "%s: %s", path,
					   reading.first_bad_way);
	if (reading.bad_ways > 0)
		warn("%s: skipped %s, first %s", path, counted(reading.bad_ways, "bad way", "bad ways"),
			 reading.first_bad_way);
	if (reading.map.way_count == 0)
		fail("%s has no road for --profile %s", path, osm_mode_names[profile.mode]);
	osm_map_index(&reading.map);
	read_pass(path, "nodes", (OsmHandler){.node = take_node, .state = &reading});
	osm_map_split(&reading.map);
	if (reading.map.edge_count == 0)
		fail_with_hint("An Overpass query needs (._;>;); to give them.",
					   "%s lacks the nodes of its roads", path);
	return reading.map;
}

/* On the sphere, as traj measures. */
static double
line_metres(const double *xy, uint32_t points)
{
	double angle = 0;

	for (const double *at = xy + 2; at < xy + 2 * points; at += 2)
	{
		double east = sin((at[0] - at[-2]) * M_PI / 360);
		double north = sin((at[1] - at[-1]) * M_PI / 360);
		double scale = cos(at[1] * M_PI / 180) * cos(at[-1] * M_PI / 180);

		angle += 2 * asin(sqrt(fmin(1, north * north + scale * east * east)));
	}
	return EARTH_RADIUS * angle;
}

/* Returns its length. */
static double
copy_edge(const OsmMap *map, const MapEdge *edge)
{
	static double xy[2 * OSM_MAX_WAY_NODES];
	const MapWay *way = &map->ways[edge->way];
	double metres;

	for (uint32_t i = 0; i < edge->ref_count; i++)
	{
		OsmNode node = osm_edge_node(map, edge, i)->osm;

		xy[2 * i] = (double) node.lon / OSM_UNITS_PER_DEGREE;
		xy[2 * i + 1] = (double) node.lat / OSM_UNITS_PER_DEGREE;
	}
	metres = round(100 * line_metres(xy, edge->ref_count)) / 100;
	copy_integer(edge->id);
	copy_integer(osm_edge_node(map, edge, 0)->osm.id);
	copy_integer(osm_edge_node(map, edge, edge->ref_count - 1)->osm.id);
	copy_double(way->road.open[0] ? metres : -1);
	copy_double(way->road.open[1] ? metres : -1);
	copy_double(round(100.0 * way->road.speed) / 100);
	copy_integer(way->id);
	copy_text(way->road.highway);
	copy_text(way->name);
	copy_line(xy, (int) edge->ref_count, LONLAT);
	copy_end_row();
	return metres;
}

static void
write_roads(const OsmMap *map, const DbTable *roads, int srid)
{
	int64_t one_way = 0;
	int64_t signed_speed = 0;
	double metres = 0;

	if (srid != LONLAT)
		db_run("CREATE TEMP TABLE lonlat_roads ON COMMIT DROP AS "
			   "SELECT " ROAD_COLUMNS ", geom::geometry FROM %s",
			   roads->sql);
	copy_begin(srid != LONLAT ? "pg_temp.lonlat_roads" : roads->sql, ROAD_COLUMNS ", geom");
	for (size_t i = 0; i < map->edge_count; i++)
	{
		const OsmRoad *road = &map->ways[map->edges[i].way].road;

		metres += copy_edge(map, &map->edges[i]);
		one_way += road->open[0] != road->open[1];
		signed_speed += road->signed_speed;
		if (i % 4096 == 0)
			progress("writing", (int64_t) i, "edges", (double) i / (double) map->edge_count);
	}
	copy_end();
	if (srid != LONLAT)
		db_run("INSERT INTO %s (" ROAD_COLUMNS ", geom) "
			   "SELECT " ROAD_COLUMNS ", ST_Transform(geom, %d) FROM pg_temp.lonlat_roads",
			   roads->sql, srid);
	summary("%s: %s, %s for --profile %s; %s, %s", roads->shown,
			counted((int64_t) map->edge_count, "edge", "edges"),
			metres < 1e4 ? format("%.1f km", metres / 1000)
						 : counted(llround(metres / 1000), "km", "km"),
			osm_mode_names[map->profile.mode], counted(one_way, "one-way", "one-way"),
			counted(signed_speed, "at its speed limit", "at their speed limit"));
}

static void
copy_restriction(void *state, const int64_t *path, int count, const char *kind, int64_t osm_id)
{
	Buffer *text = state;

	text->length = 0;
	for (int i = 0; i < count; i++)
		buffer_format(text, "%c%" PRId64, i == 0 ? '{' : ',', path[i]);
	buffer_add(text, "}", 1);
	copy_text(text->data);
	copy_text(kind);
	copy_integer(osm_id);
	copy_end_row();
}

static void
write_restrictions(OsmMap *map, const DbTable *table)
{
	Buffer text = {0};
	char *rows;

	copy_begin(table->sql, "path, kind, osm_id");
	osm_map_restrict(map, copy_restriction, &text);
	rows = counted(copy_end(), "row", "rows");
	summary("%s: %s, from %s and %s", table->shown, rows,
			counted((int64_t) map->counts.restrictions, "restriction", "restrictions"),
			counted((int64_t) map->counts.barriers, "barrier", "barriers"));
	free(text.data);
}

static void
tell_left_out(size_t count, const char *one, const char *many, const char *why)
{
	if (count > 0)
		summary("Left out: %s %s", counted((int64_t) count, one, many), why);
}

static void
tell_losses(const MapCounts *counts)
{
	tell_left_out(counts->closed_ways, "highway", "highways", "closed to this profile");
	tell_left_out(counts->cut_ways, "way's part", "ways' parts", "beyond the file's nodes");
	tell_left_out(counts->repeated_ways, "way", "ways", "that the file has again later");
	tell_left_out(counts->part_time, "restriction", "restrictions", "for some hours only");
	tell_left_out(counts->off_network, "restriction", "restrictions",
				  "on ways that are closed or not in the file");
	tell_left_out(
		counts->malformed, "restriction", "restrictions",
		format("that cannot be followed, such as relation %" PRId64, counts->first_malformed));
}

/*
 * How many of the SRID's units a metre of these roads takes: 1 on lon/lat and in a projection that
 * suits the place, 3.28 in feet, and 2 in Web Mercator at latitude 60.
 */
static double
units_per_metre(const DbTable *roads, int srid)
{
	char *units = db_value(
		"SELECT round((sum(ST_Length(geom)) / nullif(sum(greatest(cost, reverse_cost)), 0))"
		"::numeric, 2) FROM %s WHERE NOT EXISTS "
		"(SELECT FROM spatial_ref_sys WHERE srid = %d AND proj4text ~ 'proj=longlat')",
		roads->sql, srid);
	double ratio = units != NULL ? strtod(units, NULL) : 1;

	if (fabs(ratio - 1) < MAX_DISTORTION || ratio == 0)
		return 1;
	warn("a metre of these roads is %g units in SRID %d, so traj's lengths and speeds will be %g "
		 "times those in metres; a UTM zone of the place, or lon/lat, gives metres",
		 ratio, srid, ratio);
	return ratio;
}

/* A roadnet has speeds in the unit of its SRID. */
static void
write_network(const Tables *tables, int srid)
{
	char *net =
		format("(SELECT traj_roadnet(id, source, target, geom, cost, reverse_cost, speed * %g)"
			   " FROM %s)",
			   units_per_metre(&tables->roads, srid), tables->roads.sql);

	progress_step("building the network");
	if (db_value("SELECT 1 FROM %s LIMIT 1", tables->restrictions.sql) != NULL)
		net = format("traj_with_restrictions(%s, %s)", net,
					 db_literal(format("SELECT path FROM %s", tables->restrictions.sql)));
	db_run("INSERT INTO %s (net) SELECT %s", tables->network.sql, net);
	db_run("ANALYZE %s, %s, %s", tables->roads.sql, tables->restrictions.sql, tables->network.sql);
}

static DbTable
table_named(const char *name)
{
	return db_table(schema_option ? format("%s.%s", schema_option, name) : name);
}

static Tables
check_tables(void)
{
	Tables tables = {table_named("roads"), table_named("turn_restrictions"), table_named("network"),
					 table_named("old_roads"), table_named("old_network")};
	const DbTable *current[] = {&tables.roads, &tables.restrictions, &tables.network};

	for (int i = 0; i < lengthof(current); i++)
		if (!update_option)
			db_table_check(current[i], "--update keeps the old network for traj_rematch, --replace "
									   "drops it, and --schema loads beside it.");
		else if (!current[i]->exists)
			fail_with_hint("Leave out --update for the first load.",
						   "there is no table %s to update", current[i]->shown);
	if (update_option)
	{
		const char *hint = "Once no trips are left on that network, drop old_network and "
						   "old_roads, or add --replace.";

		db_table_check(&tables.old_network, hint);
		db_table_check(&tables.old_roads, hint);
	}
	return tables;
}

static void
create_tables(const Tables *tables, int srid)
{
	if (schema_option)
		db_schema_create(schema_option);
	db_table_create(&tables->roads,
					format("id bigint NOT NULL, source bigint, target bigint, cost float8, "
						   "reverse_cost float8, speed float8, osm_way_id bigint, highway text, "
						   "name text, geom geometry(LineString, %d)",
						   srid));
	db_table_create(&tables->restrictions, "path bigint[], kind text, osm_id bigint");
	db_table_create(&tables->network, "net roadnet");
}

static void
keep_copy(const DbTable *table, const DbTable *copy)
{
	db_table_create(copy, format("LIKE %s INCLUDING INDEXES", table->sql));
	db_run("INSERT INTO %s TABLE %s; ANALYZE %s", copy->sql, table->sql, copy->sql);
}

/* The tables are emptied and not renamed, so that views and rights stay with the current map. */
static void
keep_old_tables(const Tables *tables)
{
	db_run("LOCK %s, %s, %s", tables->roads.sql, tables->restrictions.sql, tables->network.sql);
	keep_copy(&tables->roads, &tables->old_roads);
	keep_copy(&tables->network, &tables->old_network);
	db_run("TRUNCATE %s, %s, %s", tables->roads.sql, tables->restrictions.sql, tables->network.sql);
}

static void
tell_update(const Tables *tables)
{
	int64_t kept = db_integer("SELECT count(*) FROM %s JOIN %s USING (id)", tables->roads.sql,
							  tables->old_roads.sql);
	int64_t all = db_integer("SELECT count(*) FROM %s", tables->old_roads.sql);

	summary("%s, %s: the map before; %s of %s", tables->old_roads.shown, tables->old_network.shown,
			counted(kept, "id stays", "ids stay"), counted(all, "edge", "edges"));
	summary_next("CREATE TABLE new_trips AS SELECT id, r.* "
				 "FROM trips, %s old, %s new, traj_rematch(path, old.net, new.net) r;",
				 tables->old_network.shown, tables->network.shown);
}

/* Without --profile, an update keeps that of the last load, which the comment on roads has. */
static OsmProfile
choose_profile(const Tables *tables)
{
	OsmProfile profile = {.private_roads = private_option != NULL};
	const char *name = profile_option ? profile_option : "car";

	if (update_option && !profile_option)
	{
		char *last = db_value(
			"SELECT substring(obj_description(%s::regclass, 'pg_class') FROM '^" ROADS_COMMENT
			"(.*)')",
			db_literal(tables->roads.sql));

		if (last == NULL)
			fail_with_hint("Name it with --profile.", "the profile of %s is not known",
						   tables->roads.shown);
		profile.private_roads |= strstr(last, " --private") != NULL;
		name = strsep(&last, " ");
	}
	profile.mode = option_choice("profile", name, osm_mode_names);
	return profile;
}

static int
choose_srid(const Tables *tables)
{
	int kept = update_option
				   ? (int) db_integer("SELECT traj_srid(net) FROM %s", tables->network.sql)
				   : LONLAT;
	int srid = srid_option ? option_integer("srid", srid_option, 1, 998999) : kept;

	if (update_option && srid != kept)
		fail_with_hint("Leave out --srid, or load beside it with --schema.",
					   "--update keeps the SRID of %s, which is %d", tables->roads.shown, kept);
	if (db_value("SELECT 1 FROM spatial_ref_sys WHERE srid = %d", srid) == NULL)
		fail_with_hint("Give another with --srid.", "SRID %d is not in spatial_ref_sys", srid);
	return srid;
}

static void
load_osm(char **files, int count)
{
	OsmProfile profile;
	Tables tables;
	OsmMap map;
	int srid;

	format_of(files[0]);
	db_begin();
	tables = check_tables();
	profile = choose_profile(&tables);
	srid = choose_srid(&tables);
	map = read_map(files[0], profile);
	if (update_option)
		keep_old_tables(&tables);
	else
		create_tables(&tables, srid);
	db_run("COMMENT ON TABLE %s IS '" ROADS_COMMENT "%s%s'", tables.roads.sql,
		   osm_mode_names[profile.mode], profile.private_roads ? " --private" : "");
	write_roads(&map, &tables.roads, srid);
	write_restrictions(&map, &tables.restrictions);
	tell_losses(&map.counts);
	osm_map_free(&map);
	progress_step("indexing");
	if (!update_option)
		db_run("ALTER TABLE %s ADD PRIMARY KEY (id); CREATE INDEX ON %s USING gist (geom)",
			   tables.roads.sql, tables.roads.sql);
	write_network(&tables, srid);
	if (update_option)
		tell_update(&tables);
	else
		summary_next(
			"CREATE TABLE trips AS SELECT id, m.* FROM tracks, %s, traj_match(track, net) m;",
			tables.network.shown);
}

const Command osm_command = {
	"osm", "FILE", "an OpenStreetMap extract, as roads, turn_restrictions and network",
	(const Option[]){
		{"profile", "NAME", "whose roads: car (the default), bicycle or foot", &profile_option},
		{"private", NULL, "also take private roads, and open their gates", &private_option},
		{"schema", "NAME", "make the tables in this schema", &schema_option},
		{"srid", "N", "transform the roads to this SRID; by default they are lon/lat",
		 &srid_option},
		{"update", NULL, "load a newer map, and keep the last as old_roads and old_network",
		 &update_option},
		REPLACE_OPTION,
		SKIP_OPTION,
		{NULL}},
	load_osm};
