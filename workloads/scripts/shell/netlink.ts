// Requests to the kernel over netlink.
import { bytesOf, padded } from '../../exploration/moves/bytes.ts';
import { SHELL_SOCKET } from '../calls/sockets.ts';
import { int } from '../calls/values.ts';
import type { Answer, Machine } from './command.ts';

const [AF_NETLINK, SOCK_RAW, NETLINK_GENERIC] = [16, 3, 16];
const REQUEST_AND_ACK = 5;

export const attribute = (type: number, value: Buffer): Buffer =>
  padded(Buffer.concat([bytesOf(4 + value.length, 2), bytesOf(type, 2), value]), 4);

/** A `type` that is a name stands for that family of generic netlink. */
export function request(
  { script }: Machine,
  type: number | string,
  flags: number,
  parts: readonly Buffer[],
): Answer {
  const [body, family] = [Buffer.concat(parts), typeof type === 'string' ? type : undefined];
  const data = Buffer.concat([
    int(16 + body.length),
    bytesOf(Number(type), 2),
    bytesOf(REQUEST_AND_ACK | flags, 2),
    Buffer.alloc(8),
    body,
  ]);
  script.makeSocket(SHELL_SOCKET, AF_NETLINK, SOCK_RAW, family ? NETLINK_GENERIC : 0);
  script.sendMessages(SHELL_SOCKET, { data, length: data.length, family });
  const answer = script.receiveMessages(SHELL_SOCKET, { length: 64, shown: 20 });
  return () =>
    answer.error ? answer.value : Buffer.from(answer.rows[0]![4]!, 'hex').readInt32LE(16);
}
