/*
 * Part of the guest's kernel. /proc/counters tells which of gcc's counters have grown. A program
 * writes the ranges that it wants to watch, and each read then lists what grew since the last.
 */
#include <linux/export.h>
#include <linux/init.h>
#include <linux/mm.h>
#include <linux/proc_fs.h>
#include <linux/uaccess.h>
#include <linux/vmalloc.h>

/* The host points each module's counters into this, so that their places are known before it loads. */
u64 module_counters[1 << 21] __aligned(32);

/* Counters are numbered in words of physical memory. */
struct range_of_counters {
	u32 first, count;
};

struct growth {
	u64 counter, amount;
};

struct watch {
	size_t range_count;
	struct range_of_counters *ranges;
	u64 *earlier;
};

/* A guest opens the file once or twice in its life, so nothing here is ever freed. */
static ssize_t watch_ranges(struct file *file, const char __user *ranges, size_t size, loff_t *at)
{
	struct watch *watch = vzalloc(sizeof(*watch) + size);
	size_t total = 0, i;

	if (!watch || copy_from_user(watch + 1, ranges, size))
		return -EFAULT;
	watch->ranges = (void *)(watch + 1);
	watch->range_count = size / sizeof(*watch->ranges);
	for (i = 0; i < watch->range_count; i++)
		total += watch->ranges[i].count;
	watch->earlier = vzalloc(total * sizeof(*watch->earlier));
	if (!watch->earlier)
		return -ENOMEM;
	file->private_data = watch;
	return size;
}

static ssize_t list_growth(struct file *file, char __user *list, size_t room, loff_t *at)
{
	struct watch *watch = file->private_data;
	size_t i, size = 0, count = 0;
	struct growth some[64];
	u64 *earlier;

	if (!watch)
		return -EINVAL;
	earlier = watch->earlier;
	for (i = 0; i < watch->range_count; i++) {
		u64 counter = watch->ranges[i].first, end = counter + watch->ranges[i].count;
		const u64 *value = __va(counter * sizeof(*value));

		for (; counter < end; counter++, value++, earlier++) {
			if (*value == *earlier)
				continue;
			some[count++] = (struct growth){ counter, *value - *earlier };
			*earlier = *value;
			if (count < ARRAY_SIZE(some))
				continue;
			if (size + sizeof(some) > room || copy_to_user(list + size, some, sizeof(some)))
				return -EFAULT;
			size += sizeof(some);
			count = 0;
		}
	}
	count *= sizeof(*some);
	return size + count > room || copy_to_user(list + size, some, count) ? -EFAULT : size + count;
}

static int __init offer_counters(void)
{
	static const struct proc_ops ops = { .proc_read = list_growth, .proc_write = watch_ranges };

	return proc_create("counters", 0600, NULL, &ops) ? 0 : -ENOMEM;
}
late_initcall(offer_counters);

/* These stand for libgcov, which would write files. */
#ifndef CONFIG_GCOV_KERNEL
#define DOES_NOTHING(name) void name(void); void name(void) {} EXPORT_SYMBOL(name)
DOES_NOTHING(__gcov_init);
DOES_NOTHING(__gcov_exit);
DOES_NOTHING(__gcov_merge_add);
#endif
