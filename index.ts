// The package's API: what a model, its properties, patches and driver are written with.

export type { CheckResult, PropertyResult } from './checker/exhaustive/check.ts';
export type { Finding } from './checker/comparison.ts';
export { ModelError, UsageError } from './checker/errors.ts';
export { type Aside, type Model, aside, defineModel } from './checker/define/model.ts';
export { type Patch, definePatch } from './checker/define/patch.ts';
export { type Property, type Step, invariant, observe } from './checker/define/property.ts';
export { type Variant, defineVariant } from './checker/define/variant.ts';
export { DCCP_TYPES, POLL, TCP_FLAGS } from './kernel/script/constants.ts';
export type { Packet, Reply } from './kernel/script/reply.ts';
export type { PacketFilter, Script } from './kernel/script/script.ts';
export { type Driver, type Reading, defineDriver } from './models/driver.ts';
export { type TcpState, portIsFree, readCounter, tcpState } from './models/host-state.ts';
export {
  type Binding,
  type Failure,
  type PollName,
  type SocketOptions,
  abortSocket,
  bindSocket,
  bindingText,
  failureOf,
  firstError,
  flowsToReach,
  pollNames,
} from './models/sockets.ts';
export {
  awaitTcpTimers,
  hasData,
  hasFin,
  isClosing,
  isOpen,
  isOver,
  segmentWords,
  steadyTcpHosts,
} from './models/steady-tcp.ts';
export {
  type Segment,
  type SegmentName,
  openTcp,
  quickAcks,
  segmentName,
  segmentNumbers,
  tcpConnect,
  tcpListen,
} from './models/tcp-connection.ts';
export {
  ADDRESSES,
  DELAYED_ACK_MS,
  ENDS,
  HOSTS,
  type Host,
  PORTS,
  SERVER_ADDRESS,
  SOCKETS,
  otherHost,
  segmentText,
  segments,
  senderOf,
  twoHosts,
} from './models/two-hosts.ts';
export {
  type Delivery,
  HEARS,
  SENDERS,
  type Sender,
  datagramsText,
  deliveryText,
  sendDatagrams,
  udpHost,
} from './models/udp-host.ts';
export { type Heard, type WireMove, hear, movePacket } from './models/wire.ts';
export { type CheckOptions, check, compare } from './review/on-models/api.ts';
export type { Result, Verdict } from './review/result.ts';
