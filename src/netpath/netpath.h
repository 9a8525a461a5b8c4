/*
 * netpath: a trip as a sequence of visits to edges, with or without their times.
 *
 * NetPath is the plain form, to build a value from or to read one whole. PackedPath is a view of
 * the stored bytes, which EdgeReader and TimeReader unpack as far as needed, allocating nothing.
 */
#ifndef TRAJ_NETPATH_NETPATH_H
#define TRAJ_NETPATH_NETPATH_H

#include "fmgr.h"

#include "base/array.h"
#include "base/period.h"
#include "succinct/intblock.h"

/* A visit takes up to 120 bytes as text, and a dump needs all to fit in 1 GB. */
#define NETPATH_MAX_VISITS 8000000

/*
 * A tenth of a second. If the other times are multiples of it, an odd last leave is stored apart,
 * and does not make the unit of all times finer.
 */
#define NETPATH_TIME_STEP 100000

/* The part of its edge that a visit drives, in the direction of travel: 0 <= start <= end <= 1. */
typedef struct Fractions
{
	float start;
	float end;
} Fractions;

#define WHOLE_EDGE ((Fractions){0, 1})

static inline bool
is_whole_edge(Fractions fractions)
{
	return fractions.start == 0 && fractions.end == 1;
}

/* An optional section of a path, as it is stored. */
typedef struct PathBytes
{
	int size; /* 0 if the path has none */
	uint8 *bytes;
} PathBytes;

/*
 * Times are finite, and enters[i] <= leaves[i] <= enters[i + 1]. They are stored in their greatest
 * common unit, so a path whose times are rounded to milliseconds is ten bits a visit smaller.
 */
typedef struct NetPath
{
	int count;	  /* of visits, at least 1 */
	int64 *edges; /* any but PG_INT64_MIN */
	bool timed;
	TimestampTz *enters; /* NULL unless timed */
	TimestampTz *leaves;
	Fractions *fractions; /* may be NULL if all edges are driven whole */
	PathBytes mark;		  /* what it knows of its network: see mark.h */
	PathBytes evidence;	  /* what the matcher knew of it: see evidence.h */
} NetPath;

static inline Fractions
netpath_fractions(const NetPath *path, int visit)
{
	return path->fractions != NULL ? path->fractions[visit] : WHOLE_EDGE;
}

extern void netpath_set_fractions(NetPath *path, int visit, Fractions fractions);

/* When a visit of a timed path gets to a fraction of its edge, at an even speed. */
extern TimestampTz netpath_time_at(const NetPath *path, int visit, double fraction);

/* Room for "count" visits that drive whole edges. Refuses a count that no path can have. */
extern NetPath netpath_allocate(int64 count, bool timed);

/* Collects the visits of a path whose length is not known beforehand. Start with all zeros. */
typedef struct PathVisit
{
	int64 edge;
	Fractions part;
	TimestampTz enter;
	TimestampTz leave;
} PathVisit;

typedef struct PathBuilder
{
	int count;
	int capacity;
	PathVisit *visits;
} PathBuilder;

extern void path_builder_add(PathBuilder *builder, PathVisit visit);
extern NetPath path_builder_result(const PathBuilder *builder, bool timed);

/* The untimed path along a bigint[], in place and not checked. */
extern NetPath netpath_along(Datum edges);

/* Refuses a path that breaks a rule above, naming the visit. */
extern Datum netpath_encode(const NetPath *path);

/* The value may be toasted. */
extern NetPath netpath_decode(Datum value);
extern void netpath_free(NetPath *path);

static inline NetPath
netpath_arg(FunctionCallInfo fcinfo, int number)
{
	return netpath_decode(PG_GETARG_DATUM(number));
}

/* The kinds of optional sections that a stored path may have before its visits. */
typedef enum PathSection
{
	PATH_SECTION_MARK,
	PATH_SECTION_EVIDENCE,
	PATH_SECTION_KINDS
} PathSection;

/*
 * The bytes of a detoasted value that follow its optional sections. Those that it has are put in
 * "sections", unless that is NULL. It raises no error; netpath_open does.
 */
extern ByteReader netpath_stored_visits(const struct varlena *value, ByteReader *sections);

typedef struct PackedPath
{
	int count;
	bool timed;
	bool has_waits; /* between visits */
	Period period;	/* from the first enter to the last leave; empty unless timed */
	uint64 unit;	/* of the times, in microseconds */
	ByteReader parts;
	ByteReader edges;
	ByteReader times;
	ByteReader sections[PATH_SECTION_KINDS]; /* empty where the path has none */
} PackedPath;

/* The value must be detoasted, but may have a short header. It must outlive the view. */
extern void netpath_open(const struct varlena *value, PackedPath *path);

typedef struct EdgeReader
{
	ByteReader bytes;
	int total;
	int first; /* the visit of edges[0] */
	int count; /* of "edges" */
	int64 edges[INTBLOCK_VALUES];
} EdgeReader;

static inline void
netpath_edges_begin(const PackedPath *path, EdgeReader *reader)
{
	reader->bytes = path->edges;
	reader->total = path->count;
	reader->first = reader->count = 0;
}

/* Unpacks the next block of edges, or returns false after the last. */
extern bool netpath_edges_next(EdgeReader *reader);

typedef struct PartReader
{
	ByteReader bytes;
	int total;
	int visit; /* -1 at first, and "total" after the last */
	Fractions fractions;
} PartReader;

static inline void
netpath_parts_begin(const PackedPath *path, PartReader *reader)
{
	*reader = (PartReader){.bytes = path->parts, .total = path->count, .visit = -1};
}

/* Moves to the next visit that drives only a part of its edge, or returns false after the last. */
extern bool netpath_parts_next(PartReader *reader);

typedef struct TimeReader
{
	const PackedPath *path;
	ByteReader bytes;
	int first; /* the visit of enters[0] */
	int count;
	TimestampTz enters[INTBLOCK_VALUES];
	TimestampTz leaves[INTBLOCK_VALUES];
} TimeReader;

static inline void
netpath_times_begin(const PackedPath *path, TimeReader *reader)
{
	reader->path = path;
	reader->bytes = path->times;
	reader->first = reader->count = 0;
}

/* The enter and leave of a visit of a timed path. Visits must be asked for in ascending order. */
extern Period netpath_times_read(TimeReader *times, int visit);

/* A bigint[] in place. It must have one dimension and no NULL; errors call it "name". */
typedef struct EdgeList
{
	int count;
	const int64 *edges;
} EdgeList;

static inline EdgeList
netpath_edge_list(Datum array, const char *name)
{
	EdgeList list;

	list.edges = items_from_array(array, name, &list.count);
	return list;
}

/* These refuse a count that no path can have, and an id that has no negative. */
extern void netpath_check_count(int64 count);
extern void netpath_check_edges(const int64 *edges, int count);

#endif
