import type { Script } from '../kernel/script.ts';

/** Each number is both the host's and its link's. */
export const HOSTS = { client: 0, server: 1 } as const;
export type Host = keyof typeof HOSTS;

export const SERVER_ADDRESS = '10.0.0.2';

/** Joins two hosts by a wire, and opens the sockets of each while in it. Ends in the client's. */
export function twoHosts(script: Script, onServer: () => void): void {
  script.host(HOSTS.server);
  script.link(HOSTS.server, 'eth0', SERVER_ADDRESS);
  onServer();
  script.host(HOSTS.client);
  script.link(HOSTS.client, 'eth0', '10.0.0.1');
}
