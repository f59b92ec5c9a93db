/* floor LISTING ARCHIVE DIRECTORY ro|rw [plus]
 *
 * The least that a FUSE filesystem can do for the benchmark's jobs: one directory, one thread, no
 * locks, and nothing stored.  Its time is what the kernel and the client cost by themselves.
 *
 * LISTING has a line "OFFSET SIZE NAME" for each file, whose bytes lie in ARCHIVE.  With `plus`,
 * every listing carries attributes; otherwise the kernel asks for them when it sees them used. */
#include <errno.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <poll.h>
#include <sched.h>
#include <search.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	MAX_FILES = 200000,
	FIRST_INODE = FUSE_ROOT_ID + 1,
	SPINS = 100, /* about as long as mount.arfs looks for the next request before it sleeps */
	FOREVER = 86400,
};

struct file {
	char *name;
	const char *bytes; /* NULL once it has been truncated */
	char *written;
	size_t size;
	bool removed;
};

static struct file files[MAX_FILES];
static size_t count, hashed;
static bool read_only, always_plus;

static _Noreturn void die(const char *what)
{
	perror(what);
	exit(1);
}

static struct file *file_of(fuse_ino_t ino)
{
	return &files[ino - FIRST_INODE];
}

static struct fuse_entry_param entry_of(const struct file *f)
{
	fuse_ino_t ino = (fuse_ino_t)(f - files) + FIRST_INODE;

	return (struct fuse_entry_param){
		.ino = ino,
		.attr = { .st_ino = ino,
		          .st_mode = S_IFREG | 0644,
		          .st_nlink = 1,
		          .st_size = (off_t)f->size },
		.attr_timeout = FOREVER,
		.entry_timeout = FOREVER,
	};
}

/* Names are hashed on demand, so that a job that only lists them does not pay for it. */
static struct file *find(const char *name)
{
	for (; hashed < count; hashed++)
		hsearch((ENTRY){ files[hashed].name, NULL }, ENTER)->data = &files[hashed];
	const ENTRY *found = hsearch((ENTRY){ (char *)name, NULL }, FIND);

	if (!found || ((struct file *)found->data)->removed)
		return NULL;
	return found->data;
}

static void on_init(void *context, struct fuse_conn_info *connection)
{
	(void)context;
	connection->want &= ~(unsigned)FUSE_CAP_AUTO_INVAL_DATA;
	if (always_plus)
		connection->want &= ~(unsigned)FUSE_CAP_READDIRPLUS_AUTO;
}

static void on_lookup(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	const struct file *f = find(name);
	struct fuse_entry_param entry = { .entry_timeout = FOREVER };

	(void)parent;
	if (f)
		entry = entry_of(f);
	fuse_reply_entry(req, &entry);
}

static void on_getattr(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	struct stat st = { .st_ino = ino, .st_mode = S_IFDIR | 0755, .st_nlink = 2 };

	(void)fi;
	if (ino != FUSE_ROOT_ID)
		st = entry_of(file_of(ino)).attr;
	fuse_reply_attr(req, &st, FOREVER);
}

static void on_setattr(fuse_req_t req, fuse_ino_t ino, struct stat *to, int which,
                       struct fuse_file_info *fi)
{
	(void)to;
	if (which & FUSE_SET_ATTR_SIZE)
		fuse_reply_err(req, EOPNOTSUPP);
	else
		on_getattr(req, ino, fi);
}

/* This answer, unlike ENOSYS, stops `ls -l` from asking about every file. */
static void on_getxattr(fuse_req_t req, fuse_ino_t ino, const char *name, size_t size)
{
	(void)ino, (void)size;
	fuse_reply_err(req, strcmp(name, "security.capability") == 0 ? ENOSYS : EOPNOTSUPP);
}

static void list(fuse_req_t req, size_t size, off_t offset, bool plus)
{
	char *page = malloc(size);
	size_t used = 0;

	for (size_t i = (size_t)offset; i < count; i++) {
		struct fuse_entry_param entry = entry_of(&files[i]);
		size_t room = size - used, needed;

		if (files[i].removed)
			continue;
		if (plus)
			needed = fuse_add_direntry_plus(req, page + used, room, files[i].name,
			                                &entry, (off_t)i + 1);
		else
			needed = fuse_add_direntry(req, page + used, room, files[i].name,
			                           &entry.attr, (off_t)i + 1);
		if (needed > room)
			break;
		used += needed;
	}
	fuse_reply_buf(req, page, used);
	free(page);
}

static void on_readdir(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                       struct fuse_file_info *fi)
{
	(void)ino, (void)fi;
	list(req, size, offset, false);
}

static void on_readdirplus(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                           struct fuse_file_info *fi)
{
	(void)ino, (void)fi;
	list(req, size, offset, true);
}

static void on_open(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	bool writes = (fi->flags & O_ACCMODE) != O_RDONLY;

	/* The kernel then opens files without asking. */
	if (read_only) {
		fuse_reply_err(req, ENOSYS);
		return;
	}
	if (fi->flags & O_TRUNC)
		*file_of(ino) =
		        (struct file){ file_of(ino)->name, .written = file_of(ino)->written };
	fi->keep_cache = true;
	fi->noflush = !writes;
	fuse_reply_open(req, fi);
}

static void on_create(fuse_req_t req, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *fi)
{
	(void)parent, (void)mode;
	if (count == MAX_FILES) {
		fuse_reply_err(req, ENOSPC);
		return;
	}
	files[count] = (struct file){ .name = strdup(name) };
	struct fuse_entry_param entry = entry_of(&files[count++]);

	fi->keep_cache = true;
	fuse_reply_create(req, &entry, fi);
}

static void on_read(fuse_req_t req, fuse_ino_t ino, size_t size, off_t offset,
                    struct fuse_file_info *fi)
{
	const struct file *f = file_of(ino);
	const char *bytes = f->bytes ? f->bytes : f->written;
	size_t at = (size_t)offset;

	(void)fi;
	if (at >= f->size)
		fuse_reply_buf(req, NULL, 0);
	else
		fuse_reply_buf(req, bytes + at, size < f->size - at ? size : f->size - at);
}

static void on_write(fuse_req_t req, fuse_ino_t ino, const char *data, size_t size, off_t offset,
                     struct fuse_file_info *fi)
{
	struct file *f = file_of(ino);
	size_t end = (size_t)offset + size;

	(void)fi;
	if (f->bytes) {
		fuse_reply_err(req, EOPNOTSUPP);
		return;
	}
	if (end > f->size) {
		f->written = realloc(f->written, end);
		if (!f->written)
			die("realloc");
		memset(f->written + f->size, 0, end - f->size);
		f->size = end;
	}
	memcpy(f->written + offset, data, size);
	fuse_reply_write(req, size);
}

/* Answered, since a filesystem that stores anything reports a failure to close() here. */
static void on_flush(fuse_req_t req, fuse_ino_t ino, struct fuse_file_info *fi)
{
	(void)ino, (void)fi;
	fuse_reply_err(req, read_only ? ENOSYS : 0);
}

static void on_unlink(fuse_req_t req, fuse_ino_t parent, const char *name)
{
	struct file *f = find(name);

	(void)parent;
	if (f)
		f->removed = true;
	fuse_reply_err(req, f ? 0 : ENOENT);
}

static char *map(const char *path)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	struct stat st;

	if (fd < 0 || fstat(fd, &st) < 0)
		die(path);
	char *bytes = mmap(NULL, (size_t)st.st_size, PROT_READ | PROT_WRITE, MAP_PRIVATE, fd, 0);

	if (bytes == MAP_FAILED)
		die(path);
	close(fd);
	return bytes;
}

/* The listing ends with an empty line. */
static void load(char *listing, const char *archive)
{
	for (char *at = listing; *at != '\n' && count < MAX_FILES; count++) {
		files[count].bytes = archive + strtoull(at, &at, 10);
		files[count].size = strtoull(at, &at, 10);
		files[count].name = at + 1;
		at = strchr(at, '\n');
		*at++ = '\0';
	}
	if (!hcreate(2 * (size_t)MAX_FILES))
		die("hcreate");
}

static void serve(struct fuse_session *session)
{
	struct pollfd device = { fuse_session_fd(session), POLLIN, 0 };
	struct fuse_buf request = { 0 };

	fcntl(device.fd, F_SETFL, O_NONBLOCK);
	for (int idle = 0;;) {
		int size = fuse_session_receive_buf(session, &request);

		if (size > 0) {
			fuse_session_process_buf(session, &request);
			idle = 0;
		} else if (size != -EAGAIN && size != -EINTR) {
			return;
		} else if (idle++ < SPINS) {
			sched_yield();
		} else {
			poll(&device, 1, -1);
		}
	}
}

int main(int argc, char **argv)
{
	static const struct fuse_lowlevel_ops ops = {
		.init = on_init,
		.lookup = on_lookup,
		.getattr = on_getattr,
		.setattr = on_setattr,
		.getxattr = on_getxattr,
		.readdir = on_readdir,
		.readdirplus = on_readdirplus,
		.open = on_open,
		.create = on_create,
		.read = on_read,
		.write = on_write,
		.flush = on_flush,
		.unlink = on_unlink,
	};
	struct fuse_args args = FUSE_ARGS_INIT(0, NULL);

	if (argc < 5) {
		fputs("usage: floor LISTING ARCHIVE DIRECTORY ro|rw [plus]\n", stderr);
		return 2;
	}
	read_only = strcmp(argv[4], "ro") == 0;
	always_plus = argc > 5;
	load(map(argv[1]), map(argv[2]));
	fuse_opt_add_arg(&args, "floor");
	fuse_opt_add_arg(&args, read_only ? "-onoatime,ro" : "-onoatime");
	struct fuse_session *session = fuse_session_new(&args, &ops, sizeof ops, NULL);

	if (!session || fuse_session_mount(session, argv[3]) < 0 || fuse_daemonize(false) < 0)
		return 1;
	serve(session);
	return 0;
}
