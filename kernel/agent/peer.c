/* The far end of a link, when the trace itself plays the peer. */
#include "agent.h"
#include <stdint.h>

#define FLOWS 4
#define HEAD 128
#define MOST_LISTED 48

/* What a trace cannot know when it is written. The low bits of the peer's port tell flows apart. */
static struct flow {
	uint32_t port, sent, acked, timestamp;
} flows[FLOWS];
static unsigned char wire_bytes[1 << 16], last_sent[HEAD];

static void follow_flow(const unsigned char *ip, long length)
{
	bool ipv4 = ip[0] >> 4 == 4;
	int protocol = ipv4 ? ip[9] : ip[6];
	const unsigned char *header = ip + (ipv4 ? (ip[0] & 15) * 4 : 40);
	const unsigned char *data = header + (header[12] >> 4) * 4;
	struct flow *flow = flows + header[3] % FLOWS;
	uint32_t seq = number_at(header + 4, 4);
	uint32_t end = seq + (ip + length - data) + !!(header[13] & TH_SYN) + !!(header[13] & TH_FIN);

	if (ipv4 && number_at(ip + 6, 2) & 0x1fff)
		return;
	memcpy(last_sent, ip, HEAD);
	if (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_UDPLITE)
		flow->port = number_at(header, 2);
	if (protocol != IPPROTO_TCP || header[13] & TH_RST)
		return;
	if (header[13] & TH_SYN && flow->acked - seq > 1 << 16)
		flow->sent = flow->acked = seq;
	if ((int32_t)(end - flow->sent) > 0 || !flow->sent)
		flow->sent = end;
	for (const unsigned char *option = header + 20; option + 6 < data && *option;
	     option += *option == TCPOPT_NOP || !option[1] ? 1 : option[1])
		if (*option == TCPOPT_TIMESTAMP)
			flow->timestamp = number_at(option + 2, 4);
}

/* Takes every packet off the link, and lists each as its first bytes/its length/the sum of the rest. */
long read_wire(int link)
{
	long count = 0, length;

	while ((length = read(link_fd(link), memset(wire_bytes, 0, HEAD), sizeof(wire_bytes))) > 0) {
		follow_flow(wire_bytes, length);
		if (count++ >= MOST_LISTED)
			continue;
		add_hex(wire_bytes, length < HEAD ? length : HEAD);
		add_detail("/%ld/%u,", length, sum_of(wire_bytes + HEAD, length - HEAD));
	}
	return count;
}

/*
 * Delivers `head`, filled up to `length` with the pattern from `first`. Each of the `fixes` is a
 * letter and an offset, and adds what the host last sent: its (p)ort, the end of what it has (s)ent,
 * of what is (a)cknowledged, its (t)imestamp, or a (q)uote of its packet. (k)eep takes the number
 * there as acknowledged. The checksum is adjusted, so that a bad one stays bad.
 */
long inject(int link, const char *head, int length, int first, int checksum_at, int flow,
	    const char *fixes)
{
	struct flow *own = flows + flow % FLOWS;
	long given = from_hex(wire_bytes, strlen(head) / 2, head);
	uint32_t sum;

	fill_pattern(wire_bytes + given, length - given, first);
	sum = sum_of(wire_bytes, length);
	for (char *next = (char *)fixes; *next;) {
		char fix = *next;
		long offset = strtol(next + 1, &next, 10);
		unsigned char *at = wire_bytes + offset;

		if (fix == 'p')
			add_at(at, 2, own->port);
		else if (fix == 'q')
			memcpy(at, last_sent, length - offset < HEAD ? length - offset : HEAD);
		else if (fix != 'k')
			add_at(at, 4, fix == 's' ? own->sent : fix == 'a' ? own->acked : own->timestamp);
		else if (number_at(at, 4) - own->acked <= own->sent - own->acked)
			own->acked = number_at(at, 4);
	}
	if (*fixes && checksum_at) {
		sum += number_at(wire_bytes + checksum_at, 2) + 0xffff - sum_of(wire_bytes, length);
		add_at(memset(wire_bytes + checksum_at, 0, 2), 2, sum % 0xffff ?: 0xffff);
	}
	return write(link_fd(link), wire_bytes, length) < 0 ? -errno : 0;
}

void forget_flows(void)
{
	memset(flows, 0, sizeof(flows));
	memset(last_sent, 0, sizeof(last_sent));
}
