/*
 * Part of the guest's kernel, which KASAN calls for each allocation. It fills new memory with a
 * pattern, complains when that pattern is copied to a program, and knows which case allocated
 * each object that is still alive. The agent's side of /proc/survivors is leaks.c.
 */
#include <linux/export.h>
#include <linux/hash.h>
#include <linux/kallsyms.h>
#include <linux/kasan.h>
#include <linux/mm.h>
#include <linux/proc_fs.h>
#include <linux/slab.h>
#include <linux/stackdepot.h>
#include <linux/uaccess.h>

#include "kasan.h"
#include "../slab.h"

/* The byte that gcc fills stack variables with. */
#define FILL 0xfe
#define LARGEST_FILLED_ORDER 3
#define BUCKET_BITS 15

struct survivor {
	/* The owner is the agent's number for a case. */
	u32 owner, stack, order_of_birth;
};

static struct allocation {
	struct allocation *next;
	void *address;
	/* NULL for whole pages. */
	struct kmem_cache *cache;
	struct survivor about;
} pool[1 << 18], *buckets[1 << BUCKET_BITS], *unused;
static u32 pool_used, owner, births;
/* Filling would slow the boot down, so it begins when the agent first writes. */
static bool is_filling, has_complained;

void note_object(struct kmem_cache *cache, void *object, gfp_t flags);
void note_pages(struct page *page, unsigned int order);
void forget_allocation(void *address);
void check_initialised(const void *bytes, size_t count);

/* While a case holds more objects than the pool has room for, its further ones are not followed. */
static void remember(void *address, struct kmem_cache *cache, u32 stack)
{
	struct allocation **bucket = buckets + hash_ptr(address, BUCKET_BITS), *entry;
	unsigned long flags;

	raw_local_irq_save(flags);
	entry = unused;
	if (entry)
		unused = entry->next;
	else if (pool_used < ARRAY_SIZE(pool))
		entry = pool + pool_used++;
	if (entry) {
		*entry = (struct allocation){ *bucket, address, cache, { owner, stack, births++ } };
		*bucket = entry;
	}
	raw_local_irq_restore(flags);
}

void note_object(struct kmem_cache *cache, void *object, gfp_t flags)
{
	/* These two kinds of object keep their contents from one use to the next. */
	bool is_fresh = !cache->ctor && !(cache->flags & SLAB_TYPESAFE_BY_RCU);

	if (is_filling && is_fresh && !(flags & __GFP_ZERO))
		__memset(object, FILL, cache->object_size);
	/* Dentries and inodes stay until memory runs short. */
	if (owner && !(cache->flags & SLAB_RECLAIM_ACCOUNT))
		remember(object, cache, 0);
}

/* The first object of a slab has the address of its page, so a page goes by its descriptor. */
void note_pages(struct page *page, unsigned int order)
{
	if (is_filling && order <= LARGEST_FILLED_ORDER)
		__memset(page_address(page), FILL, PAGE_SIZE << order);
	if (owner)
		remember(page, NULL, kasan_save_stack(0, 0));
}

void forget_allocation(void *address)
{
	struct allocation **link = buckets + hash_ptr(address, BUCKET_BITS), *entry;
	unsigned long flags;

	raw_local_irq_save(flags);
	while (*link && (*link)->address != address)
		link = &(*link)->next;
	entry = *link;
	if (entry) {
		*link = entry->next;
		*entry = (struct allocation){ .next = unused };
		unused = entry;
	}
	raw_local_irq_restore(flags);
}

static u32 allocation_stack(struct kmem_cache *cache, void *object)
{
	struct kasan_alloc_meta *meta = kasan_get_alloc_meta(cache, object);

	return meta ? meta->alloc_track.stack : 0;
}

/* It is 0 for a slab, whose objects answer for it, and for what a pool keeps for reuse. */
static u32 stack_if_alive(const struct allocation *entry)
{
	struct page *page = entry->address;

	if (!entry->address)
		return 0;
	if (entry->cache)
		return kasan_byte_accessible(entry->address) ?
			allocation_stack(entry->cache, entry->address) : 0;
	return !PageSlab(page) && kasan_byte_accessible(page_address(page)) ? entry->about.stack : 0;
}

/* What these allocate is theirs, and goes into a pool or serves a task, whoever made them do it. */
static const char *const bookkeepers[] = {
	"stack_depot_save", "__stack_depot_save", "debug_object", "__debug_object", "ref_tracker_alloc",
	"__pcs_replace", "alloc_empty_sheaf", "pcpu_create_chunk", "handle_mm_fault", "copy_process",
	"create_worker", "alloc_vmap_area",
};

static bool is_bookkeeping(u32 stack)
{
	static struct {
		u32 stack;
		bool answer;
	} known[1024], *slot;
	char name[KSYM_SYMBOL_LEN];
	unsigned long *frames;
	size_t count, i;

	slot = known + hash_32(stack, ilog2(ARRAY_SIZE(known)));
	if (slot->stack == stack)
		return slot->answer;
	*slot = (typeof(*slot)){ stack, false };
	/* Further down, the frames may be those of a task that was interrupted. */
	count = min(stack_depot_fetch(stack, &frames), 16U);
	while (count--) {
		sprint_symbol_no_offset(name, frames[count]);
		for (i = 0; i < ARRAY_SIZE(bookkeepers); i++)
			slot->answer |= str_has_prefix(name, bookkeepers[i]) > 0;
	}
	return slot->answer;
}

static ssize_t list_survivors(struct file *file, char __user *list, size_t room, loff_t *at)
{
	size_t size = 0;
	u32 i;

	for (i = 0; i < pool_used && size + sizeof(struct survivor) <= room; i++) {
		struct survivor survivor = pool[i].about;

		survivor.stack = stack_if_alive(pool + i);
		if (!survivor.stack || is_bookkeeping(survivor.stack))
			continue;
		if (copy_to_user(list + size, &survivor, sizeof(survivor)))
			return -EFAULT;
		size += sizeof(survivor);
	}
	return size;
}

static void report_leak(u32 stack)
{
	u32 i = 0;

	while (i < pool_used && stack_if_alive(pool + i) != stack)
		i++;
	if (i == pool_used)
		return;
	if (pool[i].cache)
		printk(KERN_ERR "LEAK: objects of %s are never freed\n", pool[i].cache->name);
	else
		printk(KERN_ERR "LEAK: pages are never freed\n");
	printk(KERN_ERR "Allocated by:\n");
	stack_depot_print(stack);
	printk(KERN_ERR "---[ end of the leak ]---\n");
}

/* With a stack, it asks for that leak's report. Without, it names the owner of what comes next. */
static ssize_t take_request(struct file *file, const char __user *from, size_t size, loff_t *at)
{
	struct survivor request;

	if (size != sizeof(request) || copy_from_user(&request, from, size))
		return -EINVAL;
	if (request.stack) {
		report_leak(request.stack);
	} else {
		owner = request.owner;
		is_filling = true;
		has_complained = false;
	}
	return size;
}

static int __init offer_survivors(void)
{
	static const struct proc_ops ops = { .proc_read = list_survivors, .proc_write = take_request };

	return proc_create("survivors", 0600, NULL, &ops) ? 0 : -ENOMEM;
}
late_initcall(offer_survivors);

/* Four in a row, since real data often has fewer. */
static const u8 *find_fill(const u8 *bytes, size_t count)
{
	size_t at, first;

	for (at = 3; at < count; at += 4) {
		if (bytes[at] != FILL)
			continue;
		for (first = at; first > at - 3 && bytes[first - 1] == FILL;)
			first--;
		if (first + 4 <= count && bytes[first + 1] == FILL && bytes[first + 2] == FILL &&
		    bytes[first + 3] == FILL)
			return bytes + first;
	}
	return NULL;
}

/* Networking code calls it for what it copies to a program, which includes what tun reads off the wire. */
void check_initialised(const void *bytes, size_t count)
{
	const u8 *fill = is_filling && !has_complained && count <= INT_MAX ? find_fill(bytes, count) : NULL;
	struct slab *slab = fill ? kasan_addr_to_slab(fill) : NULL;

	if (!fill)
		return;
	has_complained = true;
	printk(KERN_ERR "BUG: uninitialised bytes reach a program\n");
	printk(KERN_ERR "They begin at offset %zu of the %zu bytes that are copied.\n",
	       (size_t)(fill - (const u8 *)bytes), count);
	dump_stack();
	if (slab) {
		printk(KERN_ERR "Allocated by:\n");
		stack_depot_print(allocation_stack(slab->slab_cache,
						   nearest_obj(slab->slab_cache, slab, (void *)fill)));
	}
	printk(KERN_ERR "---[ end of the copy ]---\n");
}
EXPORT_SYMBOL(check_initialised);
