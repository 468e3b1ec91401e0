// Plays the lines that assert on a socket's TCP_INFO, TCP_CC_INFO and SO_MEMINFO.
import { seen } from '../../exploration/watch/seen.ts';
import { Unplayable } from '../read/problems.ts';
import { type Variables, parsePython, runPython } from '../read/python.ts';
import { lateStart } from './packet-lines.ts';
import type { Reading, Stage } from './stage.ts';
import { type Field, fieldsOf, valuesIn } from './symbols.ts';

const MEMINFO = 'RMEM_ALLOC RCVBUF WMEM_ALLOC SNDBUF FWD_ALLOC WMEM_QUEUED OPTMEM BACKLOG DROPS'
  .split(' ')
  .flatMap((name, at) => ({ name: `SK_MEMINFO_${name}`, offset: 32 * at, width: 32 }));
/** One for each congestion control, over the same bytes. bbr_bw is its two halves together. */
const CC_INFO = [
  '__u32 bbr_bw_lo, bbr_bw_hi, bbr_min_rtt, bbr_pacing_gain, bbr_cwnd_gain;',
  '__u64 bbr_bw;',
  '__u16 dctcp_enabled, dctcp_ce_state; __u32 dctcp_alpha, dctcp_ab_ecn, dctcp_ab_tot;',
  '__u32 tcpv_enabled, tcpv_rttcnt, tcp_rtt, tcp_minrtt;',
].flatMap(fieldsOf);

export class PythonLines {
  private readonly stage: Stage;
  private readonly options: { level: number; name: number; fields: readonly Field[] }[];
  /** As in packetdrill, all of a script's blocks are one program. */
  private readonly variables: Variables;
  private readonly known: Set<string>;

  constructor(stage: Stage) {
    const { constants, tcpInfo } = stage.symbols;
    this.stage = stage;
    this.options = [
      { level: 6, name: 11, fields: tcpInfo },
      { level: 6, name: 26, fields: CC_INFO },
      { level: 1, name: 55, fields: MEMINFO },
    ];
    const own = [...constants].filter(([name]) => /^TCPI?_/.test(name));
    this.variables = new Map(own.map(([name, number]) => [name, BigInt(number)]));
    const fields = this.options.flatMap((each) => each.fields.map(({ name }) => name));
    this.known = new Set([...this.variables.keys(), ...fields]);
  }

  play(code: string): Reading {
    const { script, sockets, symbols } = this.stage;
    const lines = parsePython(code, this.known);
    const names = new Set(lines.flatMap((line) => line.names));
    const time = script.awaitLine();
    const asked = this.options
      .map((option) => ({ ...option, fields: option.fields.filter(({ name }) => names.has(name)) }))
      .filter(({ fields }) => fields.length > 0)
      .map(({ level, name, fields }) => {
        const socket = sockets.tested?.socket;
        if (socket === undefined)
          throw new Unplayable('the connection has no open socket to read TCP_INFO from');
        return { fields, reply: script.getBytes(socket, level, name, 1024) };
      });
    return (timing) => {
      const values = asked.flatMap(({ fields, reply }) => {
        for (const { name } of fields) this.variables.delete(name);
        return valuesIn(Buffer.from(reply.rows[0]?.[1] ?? '', 'hex'), fields);
      });
      for (const [name, value] of values) this.variables.set(name, value);
      const failed = runPython(lines, this.variables);
      const isVariable = (text: string): boolean => !symbols.constants.has(text.split(' ')[0]!);
      const came = failed?.came.split(', ').filter(isVariable).join(', ');
      return {
        seen: seen(
          'values',
          Object.fromEntries(values.map(([name, each]) => [name, String(each)])),
        ),
        miss:
          lateStart(time.value, timing) ??
          (failed && { line: failed.line, expected: failed.text, came: came || 'False' }),
      };
    };
  }
}
