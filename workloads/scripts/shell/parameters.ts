// The parameters of TCP's modules. They outlive a namespace, so each is put back after the script.
import { ARENA, descriptorOf } from '../../../kernel/script/drill-script.ts';
import { SHELL_SOCKET } from '../calls/sockets.ts';
import { type Answer, type Machine, systemCall, useFile } from './command.ts';

export const MODULE_PARAMETER = /^\/sys\/module\/tcp_\w{1,40}\/parameters\/\w{1,60}$/;
/** The old values stay in the agent's memory, between the arguments of calls and their buffers. */
const [SAVED_AT, ROOM] = [8 * 2 ** 20, 64];

const savedAt = (index: number): number[] => [ARENA.address + SAVED_AT + index * ROOM, ROOM];

export function writeParameter(machine: Machine, path: string, value: string): Answer[] {
  const { parameters, script } = machine;
  if (parameters.length === 0) {
    systemCall(machine, 'mkdir', (memory) => [memory.putText('/sys'), 0o755]);
    systemCall(machine, 'mount', (memory) =>
      ['sys', '/sys', 'sysfs'].map((each) => memory.putText(each)),
    );
  }
  if (!parameters.includes(path)) {
    // If the file is missing, the read must not wait on the socket of an earlier command.
    systemCall(machine, 'close', () => [descriptorOf(SHELL_SOCKET)]);
    script.putBytes(SAVED_AT + parameters.length * ROOM, Buffer.alloc(ROOM));
    useFile(machine, path, 'read', () => savedAt(parameters.length));
    parameters.push(path);
  }
  return useFile(machine, path, 'write', (memory) => [memory.putText(value), value.length]);
}

export function restoreParameters(machine: Machine): void {
  for (const [index, path] of machine.parameters.entries())
    useFile(machine, path, 'write', () => savedAt(index));
  if (machine.parameters.length > 0)
    systemCall(machine, 'umount2', (memory) => [memory.putText('/sys')]);
}
