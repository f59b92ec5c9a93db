/* part.c: a part's compression and its tar, as the installer reads them. */
#include "core/check/package/rules.h"

enum {
	ENTRIES_PER_REPORT = 4096
};

static void examine_decoding(struct package_exam *exam, const struct decoded_part *decoded,
                             uint64_t entries_size)
{
	const char *codec = decoded->codec ? decoded->codec->name : "uncompressed";

	switch (package_find_decoding_fault(decoded, entries_size, exam->is_for_opkg)) {
	case DECODING_SOUND:
		break;
	case DECODING_MISNAMED:
		exam_fault(exam, FAULT_REPAIRABLE, "it holds %s data, and %s goes by its name",
		           codec, exam_installer(exam));
		break;
	case DECODING_SPLIT:
		exam_fault(exam, FAULT_REPAIRABLE,
		           "the tar goes on in another %s stream%s, and dpkg reads only the first",
		           codec, decoded->codec == &codec_gzip ? " after padding" : "");
		break;
	case DECODING_TRAILED:
		exam_fault(exam, FAULT_REPAIRABLE,
		           "dpkg fails because so much follows the end of its %s data", codec);
		break;
	}
}

/* A second tar that was appended, or an entry whose header was zeroed, is never installed. */
static int examine_tail(struct package_exam *exam, struct tar_reader *reader,
                        struct arfs_error *err)
{
	const uint64_t size = reader->window.over.size;
	struct arfs_error ignored;
	struct tar_entry entry;

	for (; size - reader->at >= TAR_BLOCK; reader->at += TAR_BLOCK) {
		const uint8_t *block;
		int rc = window_view(&reader->window, reader->at, TAR_BLOCK, &block, err);

		if (rc < 0)
			return rc;
		if (*block)
			break;
	}
	if (tar_next(reader, &entry, &ignored) == TAR_ENTRY)
		exam_fault(exam, FAULT_ERROR,
		           "%s: it follows the tar's end block, so %s leaves it out",
		           entry.header.path, exam_installer(exam));
	return 0;
}

typedef void entry_rule(struct package_exam *exam, enum pkg_part part,
                        const struct tar_entry *entry);

/* Applies the first rule to each symlink, and the second to each other entry.  Either may be NULL.
 */
static int visit_entries(struct package_exam *exam, enum pkg_part part, struct tar_reader *reader,
                         entry_rule *for_symlinks, entry_rule *for_others, struct arfs_error *err)
{
	const struct codec_monitor *monitor = &exam->monitor;
	struct tar_entry entry;
	int rc;

	reader->at = 0;
	for (size_t count = 1; (rc = tar_next(reader, &entry, err)) == TAR_ENTRY; count++) {
		entry_rule *rule = entry.header.type == TAR_SYMLINK ? for_symlinks : for_others;

		if (count % ENTRIES_PER_REPORT == 0 && monitor->proceed &&
		    !monitor->proceed(monitor->context, reader->at, reader->window.over.size))
			return arfs_fail(err, ECANCELED, "the check was cancelled");
		if (rule)
			rule(exam, part, &entry);
	}
	if (rc == TAR_END && (entry.uses_pax || entry.is_irregular) && part == PKG_DATA &&
	    !exam->is_for_opkg)
		exam_fault(exam, FAULT_REPAIRABLE, "dpkg cannot read its end, which is %s",
		           entry.uses_pax ? "a pax header" : "part of a block");
	return rc;
}

/* dpkg makes the symlinks after all else, so nothing can be stored by way of one, while its
 * directory may come later. */
static int place_entries(struct package_exam *exam, enum pkg_part part, struct tar_reader *reader,
                         struct arfs_error *err)
{
	if (part == PKG_CONTROL || exam->is_for_opkg)
		return visit_entries(exam, part, reader, place_entry, place_entry, err);
	int rc = visit_entries(exam, part, reader, reserve_symlink, NULL, err);
	const bool has_symlinks = exam->parts[part].files.count;

	if (rc == 0)
		rc = visit_entries(exam, part, reader, NULL, place_entry, err);
	if (rc == 0 && has_symlinks)
		rc = visit_entries(exam, part, reader, place_entry, NULL, err);
	examine_backup_names(exam, part);
	return rc;
}

static int read_tar(struct package_exam *exam, enum pkg_part which, struct arfs_error *err)
{
	struct examined_part *part = &exam->parts[which];
	struct tar_reader reader = { .window.over = part->decoded.tar };
	int rc = place_entries(exam, which, &reader, err);

	part->lacks_end = reader.at == reader.window.over.size;
	if (rc == 0)
		rc = examine_tail(exam, &reader, err);
	tar_reader_free(&reader);
	return rc;
}

/* The headers are measured first, so that damage or too many names cost no memory. */
static int decode(struct package_exam *exam, struct examined_part *part, struct arfs_error *err)
{
	uint64_t entries_size;

	if (part->known_tar.file) {
		part->decoded.tar = part->known_tar;
		source_ref(part->known_tar.file);
		return 0;
	}
	int rc = package_decode(&part->decoded, part->member->name, part->member->content.data,
	                        exam->scratch_directory, exam->monitor, err);

	if (rc == 0)
		rc = tar_measure(part->decoded.tar, PKG_MAX_NAMES, &entries_size, err);
	if (rc == 0)
		examine_decoding(exam, &part->decoded, entries_size);
	return rc;
}

bool exam_read_part(struct package_exam *exam, enum pkg_part which)
{
	struct examined_part *part = &exam->parts[which];
	const struct package_exam before = *exam;
	struct arfs_error err;

	if (!part->member || part->was_tried)
		return part->is_read;
	part->was_tried = true;
	exam_about(exam, which == PKG_CONTROL ? TOPIC_CONTROL : TOPIC_DATA, KIND_UNINSTALLABLE,
	           part->member->name);
	part->is_read = decode(exam, part, &err) == 0 && read_tar(exam, which, &err) == 0;
	if (!part->is_read)
		exam_unread(exam, which, &err);
	exam_about(exam, before.topic, before.kind, before.member);
	return part->is_read;
}

const struct placed_file *exam_find_text(struct package_exam *exam, const char *name)
{
	const struct examined_part *part = &exam->parts[PKG_CONTROL];

	if (!exam_read_part(exam, PKG_CONTROL))
		return NULL;
	const struct placed_file *file = placed_follow(part, placed_find(part, name));

	return file && file->type == TAR_FILE ? file : NULL;
}

bool exam_read_text(struct package_exam *exam, const char *name, struct buf *text)
{
	const struct placed_file *file = exam_find_text(exam, name);
	struct arfs_error err;

	if (!file)
		return false;
	if (control_load(text, file->content, name, &err) == 0)
		return true;
	buf_free(text);
	exam_unread(exam, PKG_CONTROL, &err);
	return false;
}

void examined_part_free(struct examined_part *part)
{
	source_unref(part->decoded.tar.file);
	table_free(&part->files);
	arena_free(&part->arena);
}
