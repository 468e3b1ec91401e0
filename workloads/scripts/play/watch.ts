// Looks at a script's sockets as exploration does, so that a difference shows where no line asserts.
import { type Kind, SOCKET_NAMES } from '../../exploration/moves/move.ts';
import type { Abi } from '../../exploration/tree/abi.ts';
import { NOTHING, type Reading, Watcher } from '../../exploration/watch/watcher.ts';
import type { OpenFile } from '../calls/sockets.ts';
import type { Stage } from './stage.ts';

export class SocketWatcher {
  private readonly stage: Stage;
  private readonly watcher: Watcher;
  private readonly kinds: Kind[] = [];

  constructor(stage: Stage, abi: Abi) {
    this.stage = stage;
    const world = { hasLink: false, kinds: this.kinds, numbers: [...SOCKET_NAMES.keys()] };
    this.watcher = new Watcher(stage.script, abi, world);
  }

  afterLine(): Reading {
    const { tested } = this.stage.sockets;
    return isWatched(tested) && tested.protocol === 'tcp'
      ? this.watcher.readInfo(tested.socket)
      : NOTHING;
  }

  atEnd(): Reading {
    const { script, sockets, settings } = this.stage;
    const readings = [...sockets.open.values()].filter(isWatched).map(({ socket, protocol }) => {
      this.kinds[socket] = `${protocol}${settings.version === 'ipv4' ? 4 : 6}`;
      script.setBlocking(socket, false);
      return this.watcher.inspect(socket);
    });
    readings.push(this.watcher.inspect(undefined));
    return () => readings.flatMap((reading) => reading());
  }
}

type Watched = OpenFile & Required<Pick<OpenFile, 'socket' | 'protocol'>>;

function isWatched(file: OpenFile | undefined): file is Watched {
  return !!file?.protocol && file.socket !== undefined && file.socket < SOCKET_NAMES.length;
}
