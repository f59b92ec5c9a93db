#include "fs/cmd/common/limits.h"

#include <signal.h>
#include <sys/resource.h>

void limits_prepare_to_write(void)
{
	struct rlimit files;

	if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
		files.rlim_cur = files.rlim_max;
		setrlimit(RLIMIT_NOFILE, &files);
	}
	signal(SIGXFSZ, SIG_IGN);
}
