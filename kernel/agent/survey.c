/* Reads all of something: a socket's options, a host's counters, a table of /proc, the sysctls. */
#include "agent.h"
#include <ftw.h>

#define MOST_OPTIONS 256
#define OPTION_ROOM 64

static char survey_text[32768];

/* Lists options 1 to `last` of a level as number/bytes, or number/-errno. Unknown ones are left out. */
long read_options(int sock, int level, int last)
{
	static struct {
		long fd, level, name;
		void *value;
		socklen_t *length;
	} calls[MOST_OPTIONS];
	static unsigned char values[MOST_OPTIONS][OPTION_ROOM];
	static socklen_t lengths[MOST_OPTIONS];
	/* Our own User-Mode Linux makes all the calls in one. */
	static int shortcut;
	int count = last < MOST_OPTIONS ? last : MOST_OPTIONS, fd = socket_fd(sock);

	if (fd < 0)
		return -EBADF;
	if (!shortcut)
		shortcut = open("/proc/many_options", O_WRONLY);
	for (int i = 0; i < count; i++) {
		/* Reading either of these would change something. */
		int name = level == SOL_SOCKET && (i + 1 == SO_ERROR || i + 1 == PEER_PIDFD) ? 9999 : i + 1;

		lengths[i] = OPTION_ROOM;
		calls[i] = (typeof(*calls)){ fd, level, name, memset(values[i], 0, OPTION_ROOM), lengths + i };
		if (shortcut < 0)
			calls[i].fd = checked(getsockopt(fd, level, name, values[i], lengths + i));
	}
	if (shortcut > 0 && write(shortcut, calls, count * sizeof(*calls)) < 0)
		return -errno;
	for (int i = 0; i < count; i++) {
		if (calls[i].fd == -ENOPROTOOPT)
			continue;
		add_detail(calls[i].fd < 0 ? "%d/%ld" : "%d/", i + 1, calls[i].fd);
		add_hex(values[i], calls[i].fd < 0 ? 0 : lengths[i] < OPTION_ROOM ? lengths[i] : OPTION_ROOM);
		add_detail(",");
	}
	return 0;
}

static long read_net_file(const char *name)
{
	char path[128];

	snprintf(path, sizeof(path), "/proc/thread-self/net/%s", name);
	return read_file(path, survey_text, sizeof(survey_text));
}

/* The present host's SNMP counters that are not 0, as name/value. */
long read_statistics(void)
{
	char *lines, *names, *values, *words;

	for (int file = 0; file < 2; file++) {
		if (read_net_file(file ? "netstat" : "snmp") < 0)
			return -ENOENT;
		/* A line of names, and then a line of values, both with a heading. */
		for (char *text = survey_text; (names = strtok_r(text, "\n", &lines)) &&
					       (values = strtok_r(NULL, "\n", &lines)); text = NULL) {
			char *heading = strtok_r(names, ":", &words), *name;

			values += strlen(heading) + 1;
			while ((name = strtok_r(NULL, " ", &words))) {
				long value = strtol(values, &values, 10);

				if (value)
					add_detail("%s%s/%ld,", heading, name, value);
			}
		}
	}
	read_net_file("snmp6");
	for (char *text = survey_text; (names = strtok_r(text, " \t\n", &words)) &&
				       (values = strtok_r(NULL, " \t\n", &words)); text = NULL)
		if (atol(values))
			add_detail("%s/%s,", names, values);
	return 0;
}

/* A row for each line, and a field for each word. */
static void add_words(char *text)
{
	char *lines, *words;

	for (char *line; (line = strtok_r(text, "\n", &lines)); text = NULL) {
		for (char *word; (word = strtok_r(line, " \t:,/|", &words)); line = NULL)
			add_detail(line ? "%s" : "/%s", word);
		add_detail(",");
	}
}

/* A file of /proc/net. */
long read_table(const char *name)
{
	long result = read_net_file(name);

	/* An abstract name may hold any byte. */
	for (long i = 0; i < result; i++)
		if (survey_text[i] > '~' || (survey_text[i] < ' ' && !strchr("\t\n", survey_text[i] ?: 1)))
			survey_text[i] = '?';
	add_words(survey_text);
	return result < 0 ? result : 0;
}

/* Commas in the text stand for spaces. Reports what the sysctl then reads as. */
long write_sysctl(const char *name, const char *text)
{
	char path[256];
	long result;
	int file;

	snprintf(path, sizeof(path), "/proc/sys/net/%s", name);
	snprintf(survey_text, sizeof(survey_text), "%s\n", text);
	for (char *comma; (comma = strchr(survey_text, ','));)
		*comma = ' ';
	file = open(path, O_WRONLY);
	if (file < 0)
		return -errno;
	result = write(file, survey_text, strlen(survey_text)) < 0 ? -errno : 0;
	close(file);
	read_file(path, survey_text, 256);
	add_words(survey_text);
	return result;
}

static int add_sysctl(const char *path, const struct stat *status, int type, struct FTW *walk)
{
	(void)walk;
	if (type == FTW_F && status->st_mode & S_IWUSR && read_file(path, survey_text, 128) > 1) {
		add_detail("%s/=/", path + strlen("/proc/sys/net/"));
		add_words(survey_text);
	}
	return 0;
}

/* The present host's writable sysctls, each as the parts of its path, "=", and its values. */
long list_sysctls(void)
{
	return checked(nftw("/proc/sys/net", add_sysctl, 8, FTW_PHYS));
}
