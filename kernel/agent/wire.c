/* The wire between hosts. A packet stays on it until an operation moves it. */
#include "agent.h"

#define MAX_PACKETS 256
/* Two ends that answer each other for ever would keep the clock from moving. */
#define MAX_RELAYED 1000
#define LONG_WAIT_MS 1000000
#define ANY_LINK (-1)

static struct packet storage[MAX_PACKETS];
/* Oldest first. Entries past `in_flight` point at free storage. */
static struct packet *wire[MAX_PACKETS];
static int in_flight;
/* Packets not yet reported by sniff(). */
static char capture[60000];
static int captured;
static bool with_headers;
/* Of the trace's first flow, and kept only along with headers. A length of 0 is "none". */
static struct packet latest[MAX_DEVICES];
static bool silenced[MAX_DEVICES];
/* What the latest deliver() moved. Its kind is -1 if that was nothing. */
static struct {
	int link, port, kind;
} delivered_last;

/* Returns false for what no trace is about, such as router solicitations. */
static bool dissect(struct packet *packet)
{
	const unsigned char *ip = packet->bytes;
	bool ipv4 = ip[0] >> 4 == 4;
	int protocol = ipv4 ? ip[9] : ip[6], start = ipv4 ? (ip[0] & 15) * 4 : 40;
	const unsigned char *header = ip + start;

	if (protocol == IPPROTO_TCP) {
		start += (header[12] >> 4) * 4;
		packet->kind = header[13];
	} else if (protocol == IPPROTO_DCCP) {
		start += header[4] * 4;
		packet->kind = header[8] >> 1 & 15;
	} else if (protocol == IPPROTO_UDP) {
		start += 8;
		packet->kind = 0;
	} else {
		return false;
	}
	packet->protocol = protocol;
	packet->header_start = header - ip;
	packet->source_port = header[0] << 8 | header[1];
	packet->destination_port = header[2] << 8 | header[3];
	packet->payload = packet->length - start;
	packet->tag = packet->payload > 0 ? ip[start] : 0;
	if (protocol == IPPROTO_DCCP && packet->kind == DCCP_RESET)
		packet->tag = header[24];
	return true;
}

static void take_off_wire(int index)
{
	struct packet *packet = wire[index];

	memmove(wire + index, wire + index + 1, (--in_flight - index) * sizeof(*wire));
	wire[in_flight] = packet;
}

static void keep_if_latest(const struct packet *packet)
{
	const struct packet *own = latest + packet->link, *peer = latest + (packet->link ^ 1);
	bool same_flow = own->length ? own->source_port == packet->source_port &&
					       own->destination_port == packet->destination_port :
				       !peer->length || peer->source_port == packet->destination_port;
	/* One that answers for no socket has made-up numbers. */
	bool resets = packet->protocol == IPPROTO_DCCP ? packet->kind == DCCP_RESET :
							 packet->kind & TH_RST;

	if (same_flow && !resets && !silenced[packet->link])
		latest[packet->link] = *packet;
}

/* Needs room for 100 characters and two for each byte of a header. */
static char *describe(char *text, const struct packet *packet)
{
	char *end = text + sprintf(text, "%d/%d/%d/%d/%d/%d", packet->link, packet->source_port,
				   packet->destination_port, packet->kind, packet->payload,
				   packet->tag);

	if (with_headers) {
		*end++ = '/';
		for (int i = packet->header_start; i < packet->length - packet->payload && i < MTU; i++)
			end += sprintf(end, "%02x", packet->bytes[i]);
	}
	strcpy(end, ",");
	return text;
}

static void add_to_capture(const struct packet *packet)
{
	char *end = capture + strlen(capture);

	if (end + 100 + 2 * MTU > capture + sizeof(capture))
		return;
	captured++;
	if (with_headers)
		keep_if_latest(packet);
	describe(end, packet);
}

/* An operation that moves a packet says which one it was. */
static void report(const struct packet *packet)
{
	char text[100 + 2 * MTU];

	add_detail("%s", describe(text, packet));
}

static void read_link(int link)
{
	for (;;) {
		struct packet *packet;

		/* A full wire loses its oldest packet. */
		if (in_flight == MAX_PACKETS)
			take_off_wire(0);
		if (!wire[in_flight])
			wire[in_flight] = storage + in_flight;
		packet = wire[in_flight];
		packet->length = read(link_fd(link), packet->bytes, MTU);
		if (packet->length <= 0)
			return;
		if (!dissect(packet))
			continue;
		packet->link = link;
		packet->due = -1;
		packet->age = UNSEEN;
		in_flight++;
		add_to_capture(packet);
	}
}

/* Waits up to `ms` for any host to send, and puts what was sent on the wire. */
static void collect(long ms)
{
	struct pollfd links[MAX_DEVICES];
	struct timespec limit = { ms / 1000, ms % 1000 * 1000000 };

	for (int link = 0; link < MAX_DEVICES; link++)
		links[link] = (struct pollfd){ .fd = link_fd(link), .events = POLLIN };
	if (ppoll(links, MAX_DEVICES, &limit, NULL) <= 0)
		return;
	for (int link = 0; link < MAX_DEVICES; link++)
		if (links[link].revents)
			read_link(link);
}

static bool matches(const struct packet *packet, int link, int port, int mask, int kind)
{
	int own = packet->kind | (packet->payload > 0 ? HAS_PAYLOAD : 0) |
		  (packet->age == FRESH ? IS_FRESH : 0);

	return (link == ANY_LINK || packet->link == link) && (own & mask) == kind &&
	       (!port || packet->source_port == port || packet->destination_port == port);
}

static int find(int from, int link, int port, int mask, int kind)
{
	for (int index = from; index < in_flight; index++)
		if (matches(wire[index], link, port, mask, kind))
			return index;
	return -1;
}

static long arrive(const struct packet *packet)
{
	if (silenced[packet->link])
		return 0;
	return write(link_fd(packet->link ^ 1), packet->bytes, packet->length) < 0 ? -errno : 1;
}

/* Returns how many packets were sent since the last call, and lists them. */
long sniff(void)
{
	int count;

	collect(0);
	for (int index = 0; index < in_flight; index++)
		wire[index]->age = wire[index]->age == UNSEEN ? FRESH : OLD;
	add_detail("%s", capture);
	count = captured;
	capture[0] = captured = 0;
	return count;
}

/* For the rest of the trace, sniff() lists each packet's transport header too. */
long capture_headers(void)
{
	with_headers = true;
	return 0;
}

const struct packet *latest_packet(int link)
{
	return latest + link;
}

/* For the rest of the trace, what the link sends is seen and never arrives. */
void silence(int link)
{
	silenced[link] = true;
}

/* These three act on the oldest match among the packets seen so far, and list it. 0 is "none". */
long deliver_copy(int link, int port, int mask, int kind)
{
	int index = find(0, link, port, mask, kind);

	if (index < 0)
		return 0;
	report(wire[index]);
	return arrive(wire[index]);
}

long drop(int link, int port, int mask, int kind)
{
	int index = find(0, link, port, mask, kind);

	if (index < 0)
		return 0;
	report(wire[index]);
	take_off_wire(index);
	return 1;
}

long deliver(int link, int port, int mask, int kind)
{
	int index = find(0, link, port, mask, kind);
	long result = deliver_copy(link, port, mask, kind);

	delivered_last.kind = -1;
	if (index < 0)
		return 0;
	delivered_last.link = wire[index]->link;
	delivered_last.port = wire[index]->source_port;
	delivered_last.kind = wire[index]->kind;
	take_off_wire(index);
	return result;
}

/* A DCCP packet has a number of its own even when it is sent again. A TCP segment has not. */
static bool repeats(const struct packet *one, const struct packet *other)
{
	return one->link == other->link && one->source_port == other->source_port &&
	       one->destination_port == other->destination_port && one->kind == other->kind &&
	       one->payload == other->payload && one->tag == other->tag &&
	       (one->protocol != IPPROTO_TCP ||
		!memcmp(one->bytes + one->header_start, other->bytes + other->header_start, 12));
}

/* Of the packets of the latest sniff(), loses and lists each that repeats an earlier one of them. */
long drop_repeats(void)
{
	long count = 0;

	for (int first = 0; first < in_flight; first++) {
		for (int later = first + 1; wire[first]->age == FRESH && later < in_flight; later++) {
			if (!repeats(wire[first], wire[later]))
				continue;
			report(wire[later]);
			take_off_wire(later--);
			count++;
		}
	}
	return count;
}

long drop_all(int link, int port, int mask, int kind)
{
	long count = 0;

	while (drop(link, port, mask, kind))
		count++;
	return count;
}

/* The link's second oldest packet overtakes the oldest. Returns 0 if there are not two. */
long swap_oldest(int link)
{
	int first = find(0, link, 0, 0, 0), second = find(first + 1, link, 0, 0, 0);
	struct packet *overtaken;

	if (second < 0)
		return 0;
	overtaken = wire[first];
	wire[first] = wire[second];
	wire[second] = overtaken;
	return 1;
}

/* Lets time pass until a matching packet is sent (1), or for `ms` (0). */
long await_packet(long ms, int link, int port, int mask, int kind)
{
	long end = now() + ms;

	for (long left = ms; left > 0; left = end - now()) {
		int first_new = in_flight < MAX_PACKETS ? in_flight : MAX_PACKETS - 1;

		collect(left < LONG_WAIT_MS ? left : LONG_WAIT_MS);
		if (left > LONG_WAIT_MS && still_alive)
			still_alive();
		if (find(first_new, link, port, mask, kind) >= 0)
			return 1;
	}
	return 0;
}

/* If the latest deliver() moved such a packet, gives its receiver up to `ms` to answer. */
long await_answer(long ms, int mask, int kind)
{
	if (delivered_last.kind < 0 || (delivered_last.kind & mask) != kind)
		return 0;
	return await_packet(ms, delivered_last.link ^ 1, delivered_last.port, 0, 0);
}

/* For `ms`, a wire that loses nothing and delivers each packet after `latency_ms`. */
long relay(long ms, long latency_ms)
{
	long time = now(), end = time + ms, delivered = 0;

	for (collect(0); time < end; time = now()) {
		for (int index = 0; index < in_flight; index++)
			if (wire[index]->due < 0)
				wire[index]->due = time + latency_ms;
		if (in_flight && wire[0]->due <= time && delivered < MAX_RELAYED) {
			delivered += arrive(wire[0]) > 0;
			take_off_wire(0);
			collect(0);
		} else {
			collect((in_flight && wire[0]->due > time && wire[0]->due < end ?
				 wire[0]->due : end) - time);
		}
	}
	return delivered;
}

/* Passes on the link's next match unseen, at the least cost, and loses what came before it. */
long forward(int link, int port, int mask, int kind)
{
	struct packet packet = { .link = link };

	do
		packet.length = read(link_fd(link), packet.bytes, MTU);
	while (packet.length > 0 && !(dissect(&packet) && matches(&packet, link, port, mask, kind)));
	return packet.length > 0 ? arrive(&packet) : 0;
}

/* An orphan whose device has gone would try to send for ever. The last resets must reach it. */
void forget_packets(bool orphans)
{
	memset(silenced, 0, sizeof(silenced));
	for (int turn = 0; orphans && turn < 3; turn++) {
		collect(0);
		orphans = in_flight;
		for (; in_flight; take_off_wire(0))
			if (!wire[0]->payload)
				arrive(wire[0]);
	}
	in_flight = capture[0] = captured = 0;
	with_headers = false;
	memset(latest, 0, sizeof(latest));
}
