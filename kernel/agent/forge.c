/* Packets that no real peer would send, made to fit the first flow that the wire saw. */
#include "agent.h"

#define TCP_SYN_OR_FIN 3
#define DCCP_REQUEST 0
#define DCCP_RESPONSE 1
#define DCCP_DATA 2
#define DCCP_DATA_ACK 4
#define FORGED_PAYLOAD 4

static unsigned long get_number(const unsigned char *at, int size)
{
	unsigned long value = 0;

	while (size--)
		value = value << 8 | *at++;
	return value;
}

static void put_number(unsigned char *at, int size, unsigned long value)
{
	for (; size--; value >>= 8)
		at[size] = value;
}

static unsigned long checksum(const unsigned char *at, int size, unsigned long sum)
{
	for (int i = 0; i < size; i += 2)
		sum += get_number(at + i, 2);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	return ~sum & 0xffff;
}

static void swap_halves(unsigned char *at, int half)
{
	for (int i = 0; i < half; i++) {
		unsigned char byte = at[i];

		at[i] = at[half + i];
		at[half + i] = byte;
	}
}

static unsigned long next_number(const struct packet *packet)
{
	const unsigned char *header = packet->bytes + packet->header_start;

	if (!packet->length)
		return 0;
	if (packet->protocol == IPPROTO_DCCP)
		return get_number(header + 10, 6) + 1;
	return get_number(header + 4, 4) + packet->payload + !!(packet->kind & TCP_SYN_OR_FIN);
}

/* These two return the length. A TCP segment has timestamps only if it is to seem old. */
static int write_tcp(unsigned char *header, int flags, unsigned long seq, unsigned long ack,
		     const struct packet *own, int age_ms)
{
	const unsigned char *options = own->bytes + own->header_start + 20;
	const unsigned char *stamp = memmem(options, 24, "\x08\x0a", 2);
	int length = age_ms && stamp ? 32 : 20;

	put_number(header + 4, 4, seq);
	put_number(header + 8, 4, ack);
	header[12] = length / 4 << 4;
	header[13] = flags;
	put_number(header + 14, 2, 1000);
	if (length > 20) {
		put_number(header + 20, 4, 0x0101080a);
		put_number(header + 24, 4, get_number(stamp + 2, 4) - age_ms);
	}
	return length;
}

static int write_dccp(unsigned char *header, int type, unsigned long seq, unsigned long ack)
{
	bool acknowledges = type != DCCP_REQUEST && type != DCCP_DATA;
	bool has_code = type == DCCP_REQUEST || type == DCCP_RESPONSE || type == DCCP_RESET;
	int length = 16 + 8 * acknowledges + 4 * has_code;

	header[4] = length / 4;
	header[8] = type << 1 | 1;
	put_number(header + 10, 6, seq);
	if (acknowledges)
		put_number(header + 18, 6, ack - 1);
	if (type == DCCP_RESET)
		header[24] = 2; /* Aborted */
	return length + (type == DCCP_DATA || type == DCCP_DATA_ACK ? FORGED_PAYLOAD : 0);
}

/*
 * Delivers a packet as if `link` had sent it. Its numbers are the next in turn, plus the shifts.
 * Returns 0 if the wire has seen no packet to take the addresses from.
 */
long forge(int link, int kind, int seq_shift, int ack_shift, int age_ms)
{
	const struct packet *own = latest_packet(link), *peer = latest_packet(link ^ 1);
	const struct packet *pattern = own->length ? own : peer;
	unsigned long seq = next_number(own) + seq_shift, ack = next_number(peer) + ack_shift;
	bool ipv4 = pattern->bytes[0] >> 4 == 4, tcp = pattern->protocol == IPPROTO_TCP;
	int start = ipv4 ? 20 : 40, address_size = ipv4 ? 4 : 16, length;
	unsigned char ip[128] = "", *header = ip + start, *addresses = header - 2 * address_size;

	if (!pattern->length || pattern->header_start != start)
		return 0;
	memcpy(ip, pattern->bytes, start + 4);
	if (pattern == peer) {
		/* The host's own numbers will be random, and so now ahead of ours and now behind. */
		silence(link);
		swap_halves(addresses, address_size);
		swap_halves(header, 2);
	}
	length = tcp ? write_tcp(header, kind, seq, ack, own, age_ms) :
		       write_dccp(header, kind, seq, ack);
	/* The addresses lie just before the header, so one sum takes in the pseudo-header too. */
	put_number(header + (tcp ? 16 : 6), 2,
		   checksum(addresses, 2 * address_size + length, pattern->protocol + length));
	put_number(ip + (ipv4 ? 2 : 4), 2, ipv4 ? start + length : length);
	if (ipv4) {
		put_number(ip + 10, 2, 0);
		put_number(ip + 10, 2, checksum(ip, start, 0));
	}
	return write(link_fd(link ^ 1), ip, start + length) < 0 ? -errno : 1;
}
