/*
 * Reads files through a stack of layers, each of which reads from the one below: folders, then a
 * file, then what unpacks it. A file's first bytes say what it is, whatever its name.
 */
#include "load/input.h"

#include <archive.h>
#include <archive_entry.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "load/report.h"

/* It also ends a cycle of links, and an archive that holds itself. */
#define MAX_DEPTH 32

typedef enum LayerKind
{
	LAYER_FOLDER,
	LAYER_FILE,
	LAYER_GZIP, /* by zlib, since libarchive does not verify gzip's checksum */
	LAYER_COMPRESSED,
	LAYER_ARCHIVE
} LayerKind;

typedef struct Layer
{
	LayerKind kind;
	struct Layer *below;
	int depth;
	char *name; /* of the current entry */

	/* The first bytes, which were read to see what they are, and are handed out again. */
	char head[INPUT_PEEK_BYTES];
	size_t head_length;
	size_t head_used;

	char packed[INPUT_PEEK_BYTES]; /* read from below */
	struct dirent **entries;
	int fd;
	off_t size; /* a folder's entries or a file's bytes, and how many of them have been taken */
	off_t position;
	z_stream gzip;
	bool gzip_ended;
	struct archive *archive;
} Layer;

struct Input
{
	const char *path;
	bool started;
	Layer *top;
	char *base_name;
};

/* A pipe that has been read into a temporary file. */
typedef struct Spool
{
	struct Spool *next;
	char *path;
	FILE *file;
} Spool;

static size_t layer_read(Layer *layer, char *bytes, size_t size);

static _Noreturn void
fail_to_read(const char *name)
{
	fail("cannot read %s: %s", name, strerror(errno));
}

static _Noreturn void
fail_damaged(const Layer *layer, const char *cause)
{
	fail_with_hint("Nothing was loaded.", "%s is damaged or cut off: %s", layer->name,
				   cause ? cause : "it ends too soon");
}

static size_t
gzip_read(Layer *layer, char *bytes, size_t size)
{
	z_stream *gzip = &layer->gzip;

	gzip->next_out = (Bytef *) bytes;
	gzip->avail_out = size;
	while (gzip->avail_out == size)
	{
		int status;

		if (gzip->avail_in == 0)
		{
			gzip->next_in = (Bytef *) layer->packed;
			gzip->avail_in = layer_read(layer->below, layer->packed, sizeof(layer->packed));
			if (gzip->avail_in == 0 && layer->gzip_ended)
				return 0;
		}
		/* Another stream may follow, or zeros that fill a block. */
		if (layer->gzip_ended && *gzip->next_in == 0)
		{
			gzip->next_in++;
			gzip->avail_in--;
			continue;
		}
		if (layer->gzip_ended)
			inflateReset(gzip);
		status = inflate(gzip, Z_NO_FLUSH);
		if (status != Z_OK && status != Z_STREAM_END)
			fail_damaged(layer, gzip->msg);
		layer->gzip_ended = status == Z_STREAM_END;
	}
	return size - gzip->avail_out;
}

static size_t
layer_read(Layer *layer, char *bytes, size_t size)
{
	ssize_t length = layer->head_length - layer->head_used;

	if (length > 0)
	{
		length = (size_t) length < size ? (size_t) length : size;
		memcpy(bytes, layer->head + layer->head_used, length);
		layer->head_used += length;
	}
	else if (layer->kind == LAYER_GZIP)
		length = gzip_read(layer, bytes, size);
	else if (layer->kind == LAYER_FILE)
	{
		if ((length = pread(layer->fd, bytes, size, layer->position)) < 0)
			fail_to_read(layer->name);
		layer->position += length;
	}
	else if ((length = archive_read_data(layer->archive, bytes, size)) < 0)
		fail_damaged(layer, archive_error_string(layer->archive));
	return length;
}

static void
read_head(Layer *layer)
{
	size_t length = 0;
	size_t more = 1;

	layer->head_length = layer->head_used = 0;
	while (more > 0 && length < sizeof(layer->head))
		length += more = layer_read(layer, layer->head + length, sizeof(layer->head) - length);
	layer->head_length = length;
}

static Layer *
push(Input *input, LayerKind kind, const char *name)
{
	Layer *layer = allocate(sizeof(Layer));

	layer->kind = kind;
	layer->below = input->top;
	layer->depth = input->top ? input->top->depth + 1 : 0;
	layer->name = format("%s", name);
	if (layer->depth > MAX_DEPTH)
		fail("%s lies in more than %d folders and archives", name, MAX_DEPTH);
	return input->top = layer;
}

static void
pop(Input *input)
{
	Layer *layer = input->top;

	if (layer->kind == LAYER_FOLDER)
		for (int i = 0; i < layer->size; i++)
			free(layer->entries[i]);
	else if (layer->kind == LAYER_FILE)
		close(layer->fd);
	else if (layer->kind == LAYER_GZIP)
		inflateEnd(&layer->gzip);
	else
		archive_read_free(layer->archive);
	input->top = layer->below;
	free(layer->entries);
	free(layer->name);
	free(layer);
}

static int
spooled(const char *path)
{
	static Spool *spools;
	Spool *spool;
	FILE *pipe;
	char bytes[BUFSIZ];
	size_t length;

	for (spool = spools; spool; spool = spool->next)
		if (strcmp(spool->path, path) == 0)
			return dup(fileno(spool->file));
	if ((pipe = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb")) == NULL)
		fail_to_read(path);
	spool = allocate(sizeof(Spool));
	*spool = (Spool){spools, format("%s", path), tmpfile()};
	spools = spool;
	while (spool->file && (length = fread(bytes, 1, sizeof(bytes), pipe)) > 0)
		fwrite(bytes, 1, length, spool->file);
	if (!spool->file || ferror(pipe) || fflush(spool->file) != 0 || ferror(spool->file))
		fail("cannot keep %s in a temporary file: %s", path, strerror(errno));
	return dup(fileno(spool->file));
}

/* Returns whether it is a file. */
static bool
push_path(Input *input, const char *path)
{
	bool is_stdin = strcmp(path, "-") == 0;
	struct stat status = {0};
	Layer *layer;

	if (!is_stdin && stat(path, &status) != 0)
		fail_to_read(path);
	if (S_ISDIR(status.st_mode))
	{
		layer = push(input, LAYER_FOLDER, path);
		if ((layer->size = scandir(path, &layer->entries, NULL, alphasort)) < 0)
			fail_to_read(path);
		return false;
	}
	if (!S_ISREG(status.st_mode) && input->top)
		return false;
	layer = push(input, LAYER_FILE, is_stdin ? "stdin" : path);
	layer->fd = S_ISREG(status.st_mode) ? open(path, O_RDONLY) : spooled(path);
	if (layer->fd < 0 || fstat(layer->fd, &status) != 0)
		fail_to_read(path);
	layer->size = status.st_size;
	return true;
}

static la_ssize_t
read_below(struct archive *archive, void *context, const void **bytes)
{
	Layer *layer = context;

	*bytes = layer->packed;
	return layer_read(layer->below, layer->packed, sizeof(layer->packed));
}

static la_int64_t
seek_below(struct archive *archive, void *context, la_int64_t offset, int whence)
{
	Layer *file = ((Layer *) context)->below;
	off_t here = file->position - (file->head_length - file->head_used);

	file->head_used = file->head_length;
	file->position = offset + (whence == SEEK_END ? file->size : whence == SEEK_CUR ? here : 0);
	return file->position;
}

static void
push_archive(Input *input, LayerKind kind, bool is_zip)
{
	Layer *layer = push(input, kind, input->top->name);
	struct archive *archive = layer->archive = archive_read_new();
	struct archive_entry *entry;

	if (kind == LAYER_COMPRESSED)
	{
		archive_read_support_filter_bzip2(archive);
		archive_read_support_filter_xz(archive);
		archive_read_support_filter_zstd(archive);
		archive_read_support_format_raw(archive);
	}
	else if (!is_zip)
		archive_read_support_format_tar(archive);
	else if (layer->below->kind != LAYER_FILE)
		archive_read_support_format_zip_streamable(archive);
	else
	{
		/* This reader needs the directory at the zip's end, and so notices a cut between files. */
		archive_read_support_format_zip_seekable(archive);
		archive_read_set_seek_callback(archive, seek_below);
	}
	if (archive_read_open(archive, layer, NULL, read_below, NULL) != ARCHIVE_OK ||
		(kind == LAYER_COMPRESSED && archive_read_next_header(archive, &entry) != ARCHIVE_OK))
		fail_damaged(layer, NULL);
}

static bool
has_magic(const Layer *layer, size_t offset, const char *magic)
{
	return layer->head_length >= offset + strlen(magic) &&
		   memcmp(layer->head + offset, magic, strlen(magic)) == 0;
}

/* Pushes what unpacks the top layer. Returns false if that is an archive, with files of its own. */
static bool
unpack(Input *input)
{
	for (;;)
	{
		Layer *layer = input->top;

		read_head(layer);
		if (has_magic(layer, 0, "\x1f\x8b"))
		{
			if (inflateInit2(&push(input, LAYER_GZIP, layer->name)->gzip, 16 + MAX_WBITS) != Z_OK)
				fail("out of memory");
		}
		else if ((has_magic(layer, 0, "BZh") && has_magic(layer, 4, "1AY&SY")) ||
				 has_magic(layer, 0, "\3757zXZ") || has_magic(layer, 0, "\x28\xb5\x2f\xfd"))
			push_archive(input, LAYER_COMPRESSED, false);
		else if (has_magic(layer, 0, "PK\3\4") ||
				 (has_magic(layer, 257, "ustar") && memchr(layer->head, 0, 257)))
		{
			push_archive(input, LAYER_ARCHIVE, has_magic(layer, 0, "PK\3\4"));
			return false;
		}
		else
			return true;
	}
}

static bool
is_hidden(const char *path)
{
	const char *slash = strrchr(path, '/');

	return *(slash ? slash + 1 : path) == '.' || strstr(path, "__MACOSX") != NULL;
}

/* Moves to the archive's next file, if it has one. */
static bool
next_entry(Layer *layer)
{
	/* libarchive gives names in the thread's character set, and none that it cannot convert. */
	locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
	locale_t before = uselocale(utf8);
	struct archive_entry *entry;
	const char *path = NULL;
	int status;

	while (!path && (status = archive_read_next_header(layer->archive, &entry)) != ARCHIVE_EOF)
	{
		if (status < ARCHIVE_WARN || status == ARCHIVE_RETRY)
			fail_damaged(layer->below, archive_error_string(layer->archive));
		path = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "unnamed";
		if (archive_entry_filetype(entry) != AE_IFREG || is_hidden(path))
			path = NULL;
		else if (archive_entry_is_encrypted(entry))
			fail("%s is encrypted: unpack it first", layer->below->name);
	}
	uselocale(before);
	if (utf8)
		freelocale(utf8);
	if (path)
	{
		free(layer->name);
		layer->name = format("%s/%s", layer->below->name, path);
		return true;
	}
	/* The checksum of a compressed tar comes after its last file. */
	while (layer->below->kind != LAYER_FILE &&
		   layer_read(layer->below, layer->packed, sizeof(layer->packed)) > 0)
		continue;
	return false;
}

/* Takes a step through the folders and archives. Returns whether the top is now a new file. */
static bool
step(Input *input)
{
	Layer *layer = input->top;

	if (layer->kind == LAYER_FOLDER && layer->position < layer->size)
	{
		const char *name = layer->entries[layer->position++]->d_name;
		bool has_slash = layer->name[strlen(layer->name) - 1] == '/';
		char *path = format("%s%s%s", layer->name, has_slash ? "" : "/", name);
		bool is_file = !is_hidden(name) && push_path(input, path);

		free(path);
		return is_file;
	}
	if (layer->kind == LAYER_ARCHIVE && next_entry(layer))
		return true;
	pop(input);
	return false;
}

Input *
input_open(const char *path)
{
	Input *input = allocate(sizeof(Input));

	input->path = path;
	return input;
}

bool
input_next(Input *input)
{
	bool found = !input->started && push_path(input, input->path) && unpack(input);
	const char *name;
	char *dot;

	input->started = true;
	while (!found && input->top)
		found = step(input) && unpack(input);
	if (!found)
		return false;
	name = input->top->name;
	free(input->base_name);
	input->base_name = format("%s", strrchr(name, '/') ? strrchr(name, '/') + 1 : name);
	dot = strrchr(input->base_name, '.');
	if (dot && (!strcmp(dot, ".gz") || !strcmp(dot, ".bz2") || !strcmp(dot, ".xz") ||
				!strcmp(dot, ".zst")))
		*dot = '\0';
	return true;
}

void
input_close(Input *input)
{
	while (input->top)
		pop(input);
	free(input->base_name);
	free(input);
}

Input *
input_find(const char *path, const char *name)
{
	Input *input = input_open(path);

	while (input_next(input))
		if (strcasecmp(input->base_name, name) == 0)
			return input;
	input_close(input);
	return NULL;
}

const char *
input_name(const Input *input)
{
	return input->top->name;
}

const char *
input_base_name(const Input *input)
{
	return input->base_name;
}

bool
input_is_member(const Input *input)
{
	for (const Layer *layer = input->top; layer; layer = layer->below)
		if (layer->kind == LAYER_FOLDER || layer->kind == LAYER_ARCHIVE)
			return true;
	return false;
}

const char *
input_peek(Input *input, size_t *length)
{
	*length = input->top->head_length;
	return input->top->head;
}

size_t
input_read(Input *input, char *bytes, size_t size)
{
	return layer_read(input->top, bytes, size);
}

double
input_share(const Input *input)
{
	double share = 0;

	for (const Layer *layer = input->top; layer; layer = layer->below)
		if (layer->kind == LAYER_FILE && layer->size > 0)
			share = (double) layer->position / layer->size;
		else if (layer->kind == LAYER_FOLDER && layer->position > 0)
			share = (layer->position - 1 + share) / layer->size;
	return share;
}
