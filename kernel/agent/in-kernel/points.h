/* Part of the guest's kernel. It declares points.c for the hooks that call it, and overlap.c for points.c. */
#ifndef _LINUX_POINTS_H
#define _LINUX_POINTS_H

#include <linux/types.h>

/* The hooks call pause_if_due() only while this is set. */
extern bool watches_accesses;
void pause_if_due(const void *address, size_t size, unsigned long place);
bool allocation_fails(gfp_t flags);

void forget_accesses(void);
void note_access(const void *address, size_t size, unsigned long place);
void read_values(void);
bool compare_values(void);
void note_reuse(const void *address, unsigned long place);
size_t tell_overlap(char *text, size_t room);

#endif
