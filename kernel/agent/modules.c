/* Loads the files in /modules, and at the end sees that nothing holds on to them. */
#include "agent.h"
#include <dirent.h>
#include <sys/syscall.h>

#define LIST_SIZE 65536

static char list_at_first[LIST_SIZE];

/* The host numbers the files, so that each comes after those that it needs. */
void load_modules(void)
{
	struct dirent **files;
	int count = scandir("/modules", &files, NULL, alphasort);

	for (int i = 0; i < count; i++) {
		const char *name = strchr(files[i]->d_name, '-');
		char path[512];
		int file;

		if (!name)
			continue;
		snprintf(path, sizeof(path), "/modules/%s", files[i]->d_name);
		file = open(path, O_RDONLY);
		/* One that finds no hardware is not at fault. */
		if (syscall(SYS_finit_module, file, "", 0) && errno != ENODEV)
			complain("BUG: the module %s does not load: %s", name + 1, strerror(errno));
		close(file);
		unlink(path);
	}
	read_file("/proc/modules", list_at_first, LIST_SIZE);
}

/* Returns the next line of a list of modules, or NULL if this one is its end. */
static const char *read_module(const char *line, char name[64], int *users)
{
	return sscanf(line, "%63s %*d %d", name, users) == 2 ? strchr(line, '\n') + 1 : NULL;
}

static int users_at_first(const char *wanted)
{
	char name[64];
	int users;

	for (const char *line = list_at_first; (line = read_module(line, name, &users));)
		if (!strcmp(name, wanted))
			return users;
	return 0;
}

/* The list has the latest first. Some modules can never be unloaded, which is no fault. */
void unload_modules(void)
{
	static char list[LIST_SIZE];
	char name[64];
	int users;

	if (!list_at_first[0])
		return;
	read_file("/proc/modules", list, LIST_SIZE);
	for (const char *line = list; (line = read_module(line, name, &users));)
		if (users > users_at_first(name))
			complain("LEAK: a reference to the module %s is never dropped", name);
		else
			syscall(SYS_delete_module, name, O_NONBLOCK);
	sleep_ms(1000);
}
