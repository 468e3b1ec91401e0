/* Under QEMU the coverage counts lie in debugfs, and leave by the debug console's port. */
#include "agent.h"
#include <ftw.h>
#include <sys/io.h>
#include <sys/mount.h>

#define DEBUG_CONSOLE 0xe9

static int send_file(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	static char content[1 << 20];
	char header[1024];
	long size = 0, got;
	int file;

	(void)status, (void)walk;
	if (type != FTW_F || !strstr(path, ".gcda") || (file = open(path, O_RDONLY)) < 0)
		return 0;
	while ((got = read(file, content + size, sizeof(content) - size)) > 0)
		size += got;
	close(file);
	outsb(DEBUG_CONSOLE, header, snprintf(header, sizeof(header), "%s %ld\n", path, size));
	outsb(DEBUG_CONSOLE, content, size);
	if (still_alive)
		still_alive();
	return 0;
}

void send_counters(void)
{
	if (!mount("debugfs", "/sys", "debugfs", 0, NULL) && !ioperm(DEBUG_CONSOLE, 1, 1))
		nftw("/sys/gcov", send_file, 16, FTW_PHYS);
}
