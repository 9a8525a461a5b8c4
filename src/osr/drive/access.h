/*
 * Where a vehicle gets to a site: the site's access points on the arcs of a network.
 *
 * A site is placed on its nearest road only when a search first comes near it, so one route reads
 * only its own part of the network.
 */
#ifndef TRAJ_OSR_DRIVE_ACCESS_H
#define TRAJ_OSR_DRIVE_ACCESS_H

#include "osr/drive/stages.h"
#include "osr/osr.h"
#include "roadnet/roadnet.h"

#define NO_ACCESS (-1)

typedef struct DriveSite
{
	SiteRow row;
	GeoPoint point;
	int kind;		   /* among the names of the SiteMap */
	int first_access;  /* its access points are consecutive */
	int access_count;  /* 0 until it is placed, and if no road is near */
	bool is_reachable; /* as far as is known */
} DriveSite;

/* For breaking ties. */
static inline int64
drive_site_id(const DriveSite *site)
{
	return site->row.id.isnull ? 0 : DatumGetInt64(site->row.id.value);
}

/* A point has one for each open arc on its line, or at its junction. */
typedef struct Access
{
	uint32 arc;
	float fraction;
	int site;
	uint32 slot; /* its place along the arc, once arc_slots has been asked */
	int next;	 /* on the same arc; then in the same slot */
} Access;

/*
 * Whether a vehicle that stops at one access point of a site may turn round and leave from another.
 * At a junction, only one that arrives does, or it could dodge a restriction. It may then take any
 * of several edges that lie on one line.
 */
static inline bool
access_can_turn(const RoadNet *net, const Access *from, const Access *to)
{
	return from->fraction > 0 && (from->fraction < 1 || to->fraction < 1) &&
		   arcs_are_opposite(net, from->arc, to->arc);
}

/* A place along an arc. The first is at the arc's start, and the others have access points. */
typedef struct Slot
{
	float fraction;
	int first_access;
} Slot;

typedef struct ArcSlots
{
	uint32 count; /* at least 1 */
	const Slot *slots;
} ArcSlots;

typedef struct AccessList
{
	int count;
	int capacity;
	Access *items;
} AccessList;

typedef struct SiteMap
{
	MemoryContext context;
	const RoadNet *net; /* of the current call */
	double radius;
	List *names; /* of the kinds */
	int *kind_sizes;

	int site_count;
	int site_capacity;
	DriveSite *sites;
	int *order; /* of the sites: those that are placed come first */
	int placed;
	GeoBox covered; /* all sites in it are placed */
	AccessList access;
	struct arc_sites_hash *arcs;

	int checked;   /* of the placed sites, by site_map_count_skipped */
	int far_sites; /* of those */
	int cut_off_sites;
	bool had_route;
	int counted_kinds; /* the skipped sites of so many kinds were counted in an earlier map */
} SiteMap;

/* Reads the sites of some kinds, into a new memory context under the current one. */
extern SiteMap *site_map_read(const OsrRequest *request, List *names, double radius);

/* Adds the access points of a point, whose "site" is not set. There are none if no road is near. */
extern void access_points_of(const RoadNet *net, GeoPoint point, double radius, AccessList *list);

/* Before each search. */
extern void site_map_prepare(SiteMap *map, bool for_all_roads);

/* The slots stay valid, but map->access may move. */
extern ArcSlots arc_slots(SiteMap *map, uint32 arc);

/* Whether a few roads around these points show that no way leads there from a start. */
extern bool access_is_cut_off(const RoadNet *net, const Access *points, int count,
							  const AccessList *start);

/* Whether all sites of a kind that is to be visited are known to be far or cut off. */
extern bool site_map_rules_out(const SiteMap *map, const Stages *stages, const AccessList *start);

/* After a search, brings far_sites and cut_off_sites up to date. */
extern void site_map_count_skipped(SiteMap *map, const AccessList *start, bool has_route);

#endif
