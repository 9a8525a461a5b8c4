/*
 * What the files of sequenced routes share. README.md explains the design.
 */
#ifndef TRAJ_OSR_OSR_H
#define TRAJ_OSR_OSR_H

#include "fmgr.h"

#include "osr/route.h"

#define OSR_MAX_KINDS 100	  /* in one sequence */
#define OSR_MAX_DECLARED 1000 /* in all sequences of an index */
#define OSR_MAX_DRIVE_SITES 50000000
#define OSR_MAX_COORDINATE 1e100

/* arguments.c */

typedef struct OsrPlace
{
	GeoPoint point;
	Spot spot;
	int32 srid;
	bool lonlat;
} OsrPlace;

typedef struct SiteTable
{
	Oid table;
	NameData geom;
	NameData kind;
	NameData id;
} SiteTable;

/* What traj_osr, traj_osr_cells and traj_osr_drive ask. */
typedef struct OsrRequest
{
	SiteTable sites;
	const char *origin; /* for errors: the argument whose SRID the others must have */
	int32 srid;
	Metric metric;
	char **kinds;
	int length;
	NullableDatum finish;
	Spot finish_spot;
} OsrRequest;

/* A site as the table has it. */
typedef struct SiteRow
{
	NullableDatum id;
	Datum geom;
} SiteRow;

extern bool osr_read_place(Datum geometry, const char *what, OsrPlace *place);
extern bool osr_lacks_argument(FunctionCallInfo fcinfo);
extern OsrRequest osr_sequence_args(FunctionCallInfo fcinfo, int kinds, int id_column,
									const char *origin, int32 srid);
extern OsrRequest osr_request_args(FunctionCallInfo fcinfo, int kinds, int finish,
								   const char *origin, int32 srid);
extern void osr_check_srid(const OsrRequest *request, const char *kind, int32 srid);
extern RouteSearch osr_route_search(const OsrRequest *request, Spot start, const Stage *stages);

/*
 * table.c. Kinds are numbered by their places in "names", a list of at most OSR_MAX_KINDS strings.
 */

typedef void (*SiteTaker)(int kind, const OsrPlace *place, SiteRow row, void *state);

extern void osr_read_sites(const SiteTable *sites, const List *names, SiteTaker take, void *state);
extern int osr_find_kind(const List *names, const char *name, Size size); /* or -1 */

/* handler.c */

extern const StoreMethod osr_method;
extern List *osr_declared_sequences(Relation index);
extern Metric osr_declared_metric(Relation index);

/* segment.c */

/* An entry is the spot, the frame, and the kind's bytes. */
typedef struct OsrEntry
{
	Spot at;
	int32 frame; /* see geo_frame() */
	const char *kind;
	Size kind_size;
} OsrEntry;

/* All sites of one kind and frame in a segment, with the weights for one suffix of a sequence. */
typedef struct OsrLayer
{
	uint64 hash;   /* of the kind; the layers are listed in this order */
	uint64 offset; /* of the tree, which the kind's bytes precede */
	uint64 tail;   /* the offset of the layer of the successors, or NO_TAIL */
	uint32 kind_size;
	uint32 count;
	int32 frame;
	uint16 metric;
	uint16 first; /* is it the first layer of these sites? */
} OsrLayer;

#define NO_TAIL PG_UINT64_MAX

extern void osr_entry_encode(const OsrEntry *entry, StringInfo out);
extern OsrEntry osr_entry_decode(const StoreEntry *stored);
extern int64 osr_entry_order(const StoreEntry *stored); /* the hash of its kind */
extern void osr_segment_entries(Segment *segment, Entries *out, Size memory);
extern List *osr_layers_of_kind(Segment *segment, const char *kind);

/* build.c */

extern void osr_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory);

/*
 * indexed.c. A route is a row for each stage, unless a stage is "missing": it has no site. This
 * returns false if no index can serve.
 */
extern bool osr_route_by_index(const OsrRequest *request, Spot start, SiteRow *rows, bool *missing);

/* loaded.c */

typedef struct Loaded Loaded; /* the sites that a query has read, kept between its calls */

extern void osr_load(Loaded **kept, MemoryContext query, const OsrRequest *request);
extern void osr_route_in_memory(Loaded *loaded, const OsrRequest *request, Spot start,
								SiteRow *rows, bool *missing);
extern const SiteTree *osr_loaded_weighted_tree(const Loaded *loaded, const OsrRequest *request,
												bool *missing);
extern SiteRow osr_loaded_row(const Loaded *loaded, uint32 row);

#endif
