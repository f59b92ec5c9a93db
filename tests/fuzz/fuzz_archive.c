/* fuzz_archive.c: any bytes, as an archive of any dialect in any container.  What can be read is
 * written three ways, as it is, edited and in another dialect, and has to read back each time. */
#include "core/base/hash.h"
#include "core/format/container.h"
#include "core/object/object.h"
#include "tests/fuzz/support.h"

enum {
	MAX_EXPANSION = 1 << 20,
	MAX_FILLER = 7
};

static bool is_thin(const struct library *lib)
{
	return lib->dialect->traits & DIALECT_THIN;
}

static int read_file(struct container *c, struct source *file, bool salvage, struct arfs_error *err)
{
	struct read_options options = { .salvage = salvage, .scratch_directory = -1 };

	return container_read(c, file, whole(file).size, &options, err);
}

/* Reads every member, and does for the dialect what the edit layer would. */
static void examine(struct library *lib)
{
	struct object_report report = { 0 };
	struct arfs_error err;
	int rc = library_load_index(lib, &err);

	REQUIRE(rc == 0 || rc == -EBADMSG);
	for (size_t i = 0; i < lib->count && !is_thin(lib); i++) {
		struct content *content = &lib->members[i]->content;
		AUTO_BUF struct buf bytes = { 0 };

		add_extent(&bytes, content->data);
		(void)!object_scan(cursor_over(bytes.data, bytes.size, 0), &report, &err);
		content->traits = report.traits;
		(void)library_is_misaligned(lib, lib->members[i]);
	}
	object_report_free(&report);
}

static struct write_request request_of(const struct library *lib)
{
	return (struct write_request){ .members = lib->members,
		                       .count = lib->count,
		                       .indexed = lib->has_index,
		                       .deterministic = lib->count % 2,
		                       .now = 1000000000 };
}

static void describe_entry(void *out, const char *symbol, const struct member *m)
{
	buf_add(out, symbol, strlen(symbol) + 1);
	buf_add(out, m->name, strlen(m->name) + 1);
}

static void describe_name(void *out, const char *name)
{
	buf_add(out, name, strlen(name) + 1);
}

static bool lists(const struct write_request *request, const char *symbol)
{
	for (size_t i = 0; i < request->count; i++) {
		struct symbols s = request->members[i]->content.symbols;

		for (size_t at = 0; at < s.size; at += strlen(s.names + at) + 1)
			if (strcmp(s.names + at, symbol) == 0)
				return true;
	}
	return false;
}

/* Only the first of each member, since the search is slow. */
static void require_symbols_in(const struct member *m, const struct write_request *request)
{
	REQUIRE(!m->content.symbols.count || lists(request, m->content.symbols.names));
}

static void compare_bytes(const struct content *was, const struct content *is)
{
	AUTO_BUF struct buf before = { 0 }, after = { 0 };

	add_extent(&before, was->data);
	add_extent(&after, is->data);
	/* Some dialects count the newlines that align an object in its size. */
	if (was->traits.kind != OBJECT_NONE && after.size > before.size &&
	    after.size - before.size <= MAX_FILLER)
		buf_fill(&before, '\n', after.size - before.size);
	REQUIRE(same_bytes(&before, &after));
}

static uint64_t origin_of(const struct content *content)
{
	return content_extra(content)->nested_origin;
}

static void compare_member(const struct member *was, const struct member *is, bool thin,
                           const struct placement *planned)
{
	struct attrs attrs = was->content.attrs;

	/* Darwin numbers new members of one name by their dates. */
	if (was->content.flags & CONTENT_FRESH)
		attrs.date = is->content.attrs.date;
	REQUIRE(strcmp(was->name, is->name) == 0);
	REQUIRE(memcmp(&attrs, &is->content.attrs, sizeof attrs) == 0);
	REQUIRE(content_is_compressed(&was->content) == content_is_compressed(&is->content));
	if (thin) {
		REQUIRE(was->content.data.size == is->content.data.size);
		REQUIRE(origin_of(&was->content) == origin_of(&is->content));
	} else {
		REQUIRE(planned->offset == content_stored(&is->content).offset);
		compare_bytes(&was->content, &is->content);
	}
}

static void compare_library(const struct library *old, const struct write_request *written,
                            struct library *lib, struct placement_reader *placements)
{
	AUTO_BUF struct buf promised = { 0 }, found = { 0 };
	struct write_request read = request_of(lib);
	struct arfs_error err;

	REQUIRE(lib->count == written->count && is_thin(lib) == is_thin(old));
	REQUIRE(!lib->foreign_table);
	REQUIRE_OK(library_load_index(lib, &err), &err);
	for (size_t i = 0; i < lib->count; i++) {
		struct placement planned =
		        placement_next(placements, &written->members[i]->content);

		compare_member(written->members[i], lib->members[i], is_thin(lib), &planned);
		lib->members[i]->content.traits = written->members[i]->content.traits;
		require_symbols_in(lib->members[i], written);
		if (lib->has_index)
			require_symbols_in(written->members[i], &read);
	}
	library_list_index(old, written, describe_entry, &promised);
	library_list_index(lib, &read, describe_entry, &found);
	REQUIRE(same_bytes(&promised, &found));
	library_list_long_names(old, written, describe_name, &promised);
}

static struct source *write_file(const struct container *c, const struct plan *plan)
{
	AUTO_SOURCE struct source *plain = empty_file();
	struct arfs_error err;

	REQUIRE_OK(plan_write(plan, plain->fd, NULL, &err), &err);
	REQUIRE(whole(plain).size == plan->size);
	if (!c->compressed)
		return source_ref(plain);
	struct source *packed = empty_file();

	REQUIRE_OK(container_compress(c, whole(plain), packed->fd, NULL, &err), &err);
	return packed;
}

/* The one good reason not to write what was read: the first member has the name of an index. */
static bool is_rightly_refused(const struct arfs_error *err)
{
	return err->code == EINVAL && strstr(err->msg, "would be taken for the index") &&
	       (strncmp(err->msg, "__", 2) == 0 || strncmp(err->msg, "#_LLVM", 6) == 0);
}

static void round_trip(const struct container *c, const struct write_request *requests)
{
	struct container again;
	struct plan plan = { 0 };
	struct arfs_error err;
	int rc = container_plan(c, requests, &plan, &err);

	if (rc < 0 && is_rightly_refused(&err)) {
		plan_free(&plan);
		return;
	}
	REQUIRE_OK(rc, &err);
	AUTO_SOURCE struct source *file = write_file(c, &plan);

	REQUIRE_OK(read_file(&again, file, false, &err), &err);
	REQUIRE(again.count == c->count && again.universal == c->universal &&
	        again.compressed == c->compressed);
	struct placement_reader placements = { .all = &plan.placements };

	for (size_t i = 0; i < c->count; i++) {
		REQUIRE(!c->universal || strcmp(c->slices[i].arch, again.slices[i].arch) == 0);
		compare_library(&c->slices[i].library, &requests[i], &again.slices[i].library,
		                &placements);
	}
	container_free(&again);
	plan_free(&plan);
}

/* Adds a member as if a user had copied `like` in under `name`, unless the name is refused. */
static void add_fresh(struct library *lib, struct write_request *request, struct member **list,
                      const struct member *like, const char *name)
{
	struct arfs_error err;

	if (library_check_name(lib, name, &err) < 0)
		return;
	struct member *m = arena_alloc(&lib->arena, sizeof *m);

	m->name = arena_copy(&lib->arena, name, strlen(name));
	m->content = (struct content){
		.data = like->content.data,
		.symbols = like->content.symbols,
		.traits = like->content.traits,
		.attrs.mode = 0644,
		.flags = CONTENT_FRESH,
	};
	list[request->count++] = m;
}

/* The members backwards and without the first, which comes back under the name that the last one's
 * bytes spell: that way the fuzzer picks names that no reader would have given us. */
static struct write_request edited(struct library *lib)
{
	struct member **list = arena_alloc(&lib->arena, lib->count * sizeof(void *));
	struct write_request request = request_of(lib);
	AUTO_BUF struct buf name = { 0 };

	if (!lib->count)
		return request;
	request.members = list;
	request.count = 0;
	for (size_t i = lib->count - 1; i > 0; i--)
		list[request.count++] = lib->members[i];
	if (is_thin(lib))
		buf_add_text(&name, lib->members[0]->name);
	else
		add_extent(&name, lib->members[lib->count - 1]->content.data);
	add_fresh(lib, &request, list, lib->members[0], buf_text(&name));
	return request;
}

static void convert(const struct library *from, uint64_t choice)
{
	struct container c;

	container_init(&c, pick_dialect(choice));
	struct library *lib = &c.slices->library;
	struct member **list = arena_alloc(&lib->arena, from->count * sizeof(void *));
	struct write_request request = request_of(from);
	AUTO_SOURCE struct source *scratch = empty_file();
	struct arfs_error err;
	uint64_t end = 0;

	request.members = list;
	request.count = 0;
	for (size_t i = 0; i < from->count; i++)
		add_fresh(lib, &request, list, from->members[i], from->members[i]->name);
	if (request.count)
		REQUIRE_OK(library_compress(lib, &list[0]->content, scratch, &end, &err), &err);
	round_trip(&c, &request);
	container_free(&c);
}

static void rewrite(struct container *c, uint64_t choice)
{
	AUTO_FREE struct write_request *requests = xcalloc(c->count, sizeof *requests);

	for (size_t i = 0; i < c->count; i++)
		requests[i] = request_of(&c->slices[i].library);
	round_trip(c, requests);
	for (size_t i = 0; i < c->count; i++)
		requests[i] = edited(&c->slices[i].library);
	round_trip(c, requests);
	if (!is_thin(&c->slices->library))
		convert(&c->slices->library, choice);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_SOURCE struct source *file = file_holding(data, size);
	struct arfs_error err = { 0 };
	const struct codec *codec = codec_probe(whole(file)).codec;
	struct container c;

	/* The other decoders allocate the window that the input asks for, past the fuzzer's limit.
	 */
	if (codec && codec != &codec_bzip2 && codec != &codec_gzip)
		return -1;
	bool sound = read_file(&c, file, false, &err) == 0, readable = sound;

	if (!sound) {
		REQUIRE(err.code && err.msg[0]);
		container_free(&c);
		readable = read_file(&c, file, true, &err) == 0;
	}
	if (readable && whole(c.plain).size + whole(c.unpacked).size <= MAX_EXPANSION) {
		for (size_t i = 0; i < c.count; i++)
			examine(&c.slices[i].library);
		if (sound)
			rewrite(&c, hash_bytes(data, size, 0));
	}
	container_free(&c);
	return 0;
}
