/*
 * osr as an access method of the store: its options and its entries. It serves no operator, so the
 * planner never scans it.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "parser/scansup.h"
#include "utils/rel.h"

#include "base/text.h"
#include "compat.h"
#include "geo/postgis.h"
#include "osr/osr.h"

/*
 * A route near a site of the delta is slower to find, but only a new base takes the delta in. So
 * VACUUM makes one when the delta has grown to this share, or when that takes only milliseconds.
 */
#define BASE_SITES_PER_DELTA_SITE 20
#define QUICK_REBUILD_BYTES (256 * 1024)

/* In metres. Another build of the C library may give a sine another last bit. */
#define SPHERE_ROUNDING 1e-7

typedef struct OsrOptions
{
	StoreOptions store;
	int sequences; /* the string's offset */
	int metric;
} OsrOptions;

/* Bare up to a comma or semicolon, less the space around it; or in quotes, with "" for a quote. */
static char *
scan_kind(Scanner *scanner)
{
	StringInfoData kind;
	Size size;

	if (!scan_accept(scanner, "\""))
	{
		const char *first = scanner->at;

		size = strcspn(first, ",;\"");
		while (size > 0 && scanner_isspace(first[size - 1]))
			size--;
		if (size == 0)
			scan_fail(scanner, "a kind");
		scanner->at += size;
		return pnstrdup(first, size);
	}
	for (initStringInfo(&kind);; appendStringInfoChar(&kind, *scanner->at++))
	{
		size = strcspn(scanner->at, "\"");
		appendBinaryStringInfo(&kind, scanner->at, (int) size);
		scanner->at += size;
		scan_expect(scanner, "\"");
		if (*scanner->at != '"')
			return kind.data;
	}
}

/* A list of lists of kinds. */
static List *
parse_sequences(const char *option)
{
	Scanner scanner = scanner_begin("list of sequences", option ? option : "");
	List *sequences = NIL;
	int declared = 0;

	while (scan_peek(&scanner) != '\0')
	{
		List *kinds = NIL;

		do
		{
			kinds = lappend(kinds, scan_kind(&scanner));
			if (list_length(kinds) > OSR_MAX_KINDS || ++declared > OSR_MAX_DECLARED)
				ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
						errmsg("a sequence has at most %d kinds, and all of an index at most %d",
							   OSR_MAX_KINDS, OSR_MAX_DECLARED));
		} while (scan_accept(&scanner, ","));
		sequences = lappend(sequences, kinds);
		if (!scan_accept(&scanner, ";"))
			scan_expect_end(&scanner);
	}
	return sequences;
}

static void
validate_sequences(const char *option)
{
	parse_sequences(option);
}

static bytea *
parse_options(Datum given, bool validate)
{
	relopt_enum_elt_def metrics[] = {{metric_name(METRIC_EUCLIDEAN), METRIC_EUCLIDEAN},
									 {metric_name(METRIC_MANHATTAN), METRIC_MANHATTAN},
									 {0}};
	local_relopts options;

	store_options_begin(&options, sizeof(OsrOptions));
	add_local_string_reloption(&options, "sequences", "the sequences that get weights", NULL,
							   validate_sequences, NULL, offsetof(OsrOptions, sequences));
	add_local_enum_reloption(
		&options, "metric", "the metric of the weights of planar sites", metrics, METRIC_EUCLIDEAN,
		"Valid values are \"euclidean\" and \"manhattan\".", offsetof(OsrOptions, metric));
	return build_local_reloptions(&options, given, validate);
}

List *
osr_declared_sequences(Relation index)
{
	const OsrOptions *options = (const OsrOptions *) index->rd_options;

	return options ? parse_sequences(GET_STRING_RELOPTION(options, sequences)) : NIL;
}

Metric
osr_declared_metric(Relation index)
{
	const OsrOptions *options = (const OsrOptions *) index->rd_options;

	return options ? (Metric) options->metric : METRIC_EUCLIDEAN;
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	OsrPlace place;
	const text *kind;

	if (isnull[1] || !osr_read_place(values[0], "a site", &place))
		return false;
	kind = DatumGetTextPP(values[1]);
	osr_entry_encode(&(OsrEntry){place.spot, geo_frame(place.srid, place.lonlat), VARDATA_ANY(kind),
								 VARSIZE_ANY_EXHDR(kind)},
					 out);
	return true;
}

static bool
entry_covers(const StoreEntry *stored, const StoreEntry *fresh)
{
	OsrEntry a = osr_entry_decode(stored);
	OsrEntry b = osr_entry_decode(fresh);

	return a.frame == b.frame && a.kind_size == b.kind_size &&
		   memcmp(a.kind, b.kind, a.kind_size) == 0 &&
		   spot_norm(spot_minus(a.at, b.at)) <= (a.frame < 0 ? SPHERE_ROUNDING : 0);
}

static void
check_definition(Relation index)
{
	if (IndexRelationGetNumberOfKeyAttributes(index) != 2 ||
		index->rd_opcintype[0] != geo_geometry_type() || index->rd_opcintype[1] != TEXTOID)
		ereport(ERROR, errcode(ERRCODE_INVALID_OBJECT_DEFINITION),
				errmsg("an osr index has two columns: a geometry, then a kind as text"),
				errhint("Write USING osr (geom, kind)."));
}

const StoreMethod osr_method = {
	.version = 1,
	.vacuum_growth = BASE_SITES_PER_DELTA_SITE,
	.vacuum_least_weight = QUICK_REBUILD_BYTES,
	.check_definition = check_definition,
	.entry = make_entry,
	.order = osr_entry_order,
	.build = osr_write_segment,
	.entries = osr_segment_entries,
	.covers = entry_covers,
};

PG_FUNCTION_INFO_V1(traj_osr_handler);

Datum
traj_osr_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = store_routine(&osr_method);

	routine->amoptions = parse_options;
	routine->amcanmulticol = true;
	routine->amcaninclude = true;
	routine->amgetbitmap = NULL;
	PG_RETURN_POINTER(routine);
}
