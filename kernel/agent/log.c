/* What process 1 tells the host. It goes to the kernel's log, and so stays in order with its warnings. */
#include "agent.h"
#include <sys/reboot.h>

int log_fd;

void open_log(void)
{
	log_fd = open("/dev/kmsg", O_WRONLY);
	if (log_fd < 0)
		exit(1);
}

/* As if the kernel had said it, at a level that no test turns off. It refuses a record of about 1,000 bytes. */
void complain(const char *format, ...)
{
	char line[960] = "<0>";
	va_list args;

	va_start(args, format);
	vsnprintf(line + 3, sizeof(line) - 4, format, args);
	va_end(args);
	if (write(log_fd, line, strlen(strcat(line, "\n"))) < 0)
		abort();
}

void say(const char *kind, const char *text)
{
	complain("@@%s %s|", kind, text);
}

void power_off(void)
{
	reboot(getenv("END") ? RB_AUTOBOOT : RB_POWER_OFF);
}

/* `result` is a negative errno if the guest cannot do its work. */
void need_in_guest(long result, const char *what)
{
	if (result >= 0)
		return;
	complain("@@error %s: %s|", what, strerror(-result));
	power_off();
}
