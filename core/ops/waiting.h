/* waiting.h: has a mount left edits in a journal?  This looks only at the sidecar directory, so it
 * also answers for an archive that is damaged or gone.  Any thread may call. */
#pragma once

enum journal_search {
	JOURNAL_AS_IT_IS,     /* writes nothing; a journal that is in use does not count */
	JOURNAL_ONCE_RELEASED /* waits for its user to finish, and removes an empty directory */
};

/* The name of the sidecar directory, to be freed, or NULL if no edits wait. */
char *waiting_journal(const char *archive_path, enum journal_search search);
