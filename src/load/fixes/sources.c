/*
 * Goes through the command's paths, finds the files that have fixes, and surveys them.
 */
#include "load/fixes/source.h"

#include <fnmatch.h>
#include <regex.h>

#include "load/report.h"

typedef struct Search
{
	const Settings *settings;
	Source *sources;
	int count;
	int capacity;
	int passed_over;
	char *first_passed_over;
} Search;

static bool
has_suffix(const char *name, const char *suffixes)
{
	const char *dot = strrchr(name, '.');
	char *key = format(" %s ", dot ? dot + 1 : "");
	bool found = strcasestr(suffixes, key) != NULL;

	free(key);
	return found;
}

static bool
is_in_degrees(int srid)
{
	const char *answer;

	if (srid == WGS_84)
		return true;
	answer =
		db_value("SELECT proj4text ~ 'proj=longlat' FROM spatial_ref_sys WHERE srid = %d", srid);
	if (answer == NULL && srid != 0)
		fail("SRID %d is not in spatial_ref_sys", srid);
	return answer && *answer == 't';
}

/* Folders also hold notes and pictures. A file there is bad only if it should have had fixes. */
static void
reject(Search *search, const Input *input, bool is_expected, const char *problem, const char *hint)
{
	const char *name = input_name(input);

	if (input_is_member(input) && !is_expected && !search->settings->only)
	{
		if (search->passed_over++ == 0)
			search->first_passed_over = format("%s: %s", name, problem);
	}
	else if (skip_bad_rows)
		bad_row(name, 0, "%s", problem);
	else if (input_is_member(input))
		fail_with_hint(
			format("%s%s--only chooses among files, and --skip-bad-rows skips such ones.",
				   hint ? hint : "", hint ? " " : ""),
			"%s: %s", name, problem);
	else
		fail_with_hint(hint, "%s: %s", name, problem);
}

static Input *
open_member(const char *path, int member)
{
	Input *input = input_open(path);

	for (int i = 0; i <= member; i++)
		if (!input_next(input))
			fail("%s changed while it was read", path);
	return input;
}

static bool
survey_csv(Search *search, Source *source, Input *input, const char *path)
{
	const Settings *settings = search->settings;
	size_t length;
	const char *head = input_peek(input, &length);

	source->layout = layout_find(head, length, settings);
	if (source->layout.problem)
	{
		reject(search, input, has_suffix(input_base_name(input), " csv tsv gpx "),
			   source->layout.problem, source->layout.hint);
		layout_free(&source->layout);
		return false;
	}
	source->srid = settings->has_srid	 ? settings->srid
				   : source->layout.srid ? source->layout.srid
										 : WGS_84;
	source->has_degrees =
		settings->has_srid ? !settings->srid_is_projected : is_in_degrees(source->srid);
	if (!survey_read(source, input, settings))
	{
		Input *again = open_member(path, source->member);

		survey_read(source, again, settings);
		input_close(again);
	}
	return true;
}

static void
survey_file(Search *search, Input *input, const char *path, Source source)
{
	size_t length;
	const char *head = input_peek(input, &length);
	const char *problem;

	source.name = format("%s", input_name(input));
	source.id = format("%s", input_base_name(input));
	source.kind = document_kind(head, length);
	if (source.kind == SOURCE_CSV && !survey_csv(search, &source, input, path))
		return;
	if (source.kind != SOURCE_CSV &&
		(problem = document_stage(&source, search->count, input, search->settings)) != NULL)
	{
		reject(search, input, problem != document_is_other, problem, NULL);
		return;
	}
	if (source.srid < 0)
	{
		warn("%s has no track", source.name);
		return;
	}
	if (search->count == search->capacity)
		search->sources = reallocate(search->sources,
									 (search->capacity = 2 * search->count + 1) * sizeof(Source));
	search->sources[search->count++] = source;
}

static void
take_ids_from_paths(Source *sources, int count, const char *pattern)
{
	regex_t expression;

	if (regcomp(&expression, pattern, REG_EXTENDED) != 0)
		fail("--id-from-path %s is no regular expression", shown(pattern));
	for (Source *source = sources; source < sources + count; source++)
	{
		regmatch_t matches[2];
		const regmatch_t *match = &matches[expression.re_nsub > 0];

		if (regexec(&expression, source->name, 2, matches, 0) != 0 || match->rm_eo <= match->rm_so)
			fail("--id-from-path finds no id in %s", source->name);
		source->id =
			format("%.*s", (int) (match->rm_eo - match->rm_so), source->name + match->rm_so);
	}
	regfree(&expression);
}

static int
compare_texts(const void *one, const void *other)
{
	return strcmp(*(char *const *) one, *(char *const *) other);
}

/* The name without its suffix; or the whole path, if two files would else share an id. */
static void
take_ids_from_names(Source *sources, int count)
{
	char **ids = allocate(count * sizeof(char *));
	bool is_shared = false;

	for (int i = 0; i < count; i++)
	{
		char *dot = strrchr(ids[i] = sources[i].id, '.');

		if (dot && dot > ids[i])
			*dot = '\0';
	}
	qsort(ids, count, sizeof(char *), compare_texts);
	for (int i = 1; i < count; i++)
		is_shared |= strcmp(ids[i - 1], ids[i]) == 0;
	for (int i = 0; i < count && is_shared; i++)
		sources[i].id = format("%s", sources[i].name);
	free(ids);
}

static void
finish_search(Search *search)
{
	if (search->passed_over > 0)
		warn("passed over %s with no fixes, such as %s",
			 counted(search->passed_over, "file", "files"), search->first_passed_over);
	if (search->count == 0)
		fail_with_hint(search->passed_over ? "For files with no header, give --only and --columns."
										   : NULL,
					   "no file has fixes%s", search->settings->only ? " and matches --only" : "");
	if (search->settings->id_from_path)
		take_ids_from_paths(search->sources, search->count, search->settings->id_from_path);
	else
		take_ids_from_names(search->sources, search->count);
	for (Source *source = search->sources; source < search->sources + search->count; source++)
	{
		size_t length = strlen(source->id);

		if (source->srid != search->sources[0].srid)
			fail_with_hint("Load them into different tables.", "%s is in SRID %d, but %s in %d",
						   search->sources[0].name, search->sources[0].srid, source->name,
						   source->srid);
		/* A file's name can be any bytes. */
		for (size_t valid = 0; (valid += utf8_prefix(source->id + valid, length - valid)) < length;)
			source->id[valid] = '?';
	}
}

Source *
sources_survey(char **paths, int path_count, Settings *settings, int *count)
{
	Search search = {.settings = settings};

	settings->srid_is_projected = settings->has_srid && !is_in_degrees(settings->srid);
	for (int path = 0; path < path_count; path++)
	{
		Input *input = input_open(paths[path]);

		if (has_suffix(paths[path], " xlsx xls ods "))
			fail_with_hint("Save it as CSV.", "%s is a spreadsheet", paths[path]);
		for (int member = 0; input_next(input); member++)
		{
			progress("Checking", search.count, "files", input_share(input));
			if (!settings->only ||
				fnmatch(settings->only, input_base_name(input), FNM_CASEFOLD) == 0 ||
				fnmatch(settings->only, input_name(input), FNM_CASEFOLD) == 0)
				survey_file(&search, input, paths[path], (Source){.path = path, .member = member});
		}
		input_close(input);
	}
	finish_search(&search);
	*count = search.count;
	return search.sources;
}
