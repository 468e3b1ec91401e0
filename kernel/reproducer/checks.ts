// Finds conditions, in C, that hold of an operation's result on one kernel and not on another.
import type { Operation } from '../script/operations.ts';

/** Of one run, by operation. */
export type Results = readonly string[];

export interface Check {
  /** The index of the operation that it is about. */
  readonly operation: number;
  /** In C, on `result` and `detail`. */
  readonly condition: string;
}

const MOST_FIELDS = 3;
/** Hexadecimal fields are compared in pieces, since parts of them are random. */
const PIECE = 8;

const valueOf = (result = ''): number => parseInt(result, 10);
const detailOf = (result = ''): string => result.split(':')[1] ?? '';
const entriesOf = (result = ''): string[] => detailOf(result).split(',').filter(Boolean);
/** Without its header, whose numbers are random. */
const packetsOf = (result = ''): string[] =>
  entriesOf(result).map((entry) => entry.split('/').slice(0, 6).join('/'));

/** `own` and `other` are each several runs of one kernel. Without `other`, the checks describe `own`. */
export function checksAt(
  operations: readonly Operation[],
  at: number,
  own: readonly Results[],
  other: readonly Results[] | undefined,
): Check[] {
  const [mine, theirs = []] = [
    own.map((results) => results[at] ?? ''),
    other?.map((results) => results[at] ?? ''),
  ];
  const tells = <T>(read: (result: string) => T): boolean =>
    mine.every((each) => read(each) === read(mine[0]!)) &&
    theirs.every((each) => read(each) !== read(mine[0]!));
  const [first = ''] = mine;
  const value = valueOf(first);

  const fields = (): string[] =>
    entriesOf(first)
      .flatMap((entry, row) =>
        entry.split('/').flatMap((field, column) => {
          const read = (result: string): string | undefined =>
            entriesOf(result)[row]?.split('/')[column];
          if (!other) return [];
          if (tells(read) && (field.length <= 2 * PIECE || /[^\da-f]/.test(field)))
            return [`shows(${row}, ${column}, -1, "${field}")`];
          const starts = Array.from(
            { length: field.length > PIECE ? field.length / 2 : 0 },
            (_, byte) => 2 * byte,
          );
          return starts
            .filter((start) => tells((result) => read(result)?.slice(start, start + 2)))
            .map(
              (start) => `shows(${row}, ${column}, ${start}, "${field.slice(start, start + 2)}")`,
            );
        }),
      )
      .slice(0, MOST_FIELDS);

  const conditions = (): string[] => {
    if (Number.isNaN(value)) return [];
    switch (operations[at]!.name) {
      // These depend on the clock, or on how many packets of no interest there were.
      case 'now':
      case 'sleep_ms':
      case 'sleep_to_phase':
      case 'relay':
      case 'drop_all':
        return [];
      case 'newly_queued':
      case 'connect_many':
        return tells((result) => `${Math.sign(valueOf(result))} ${detailOf(result)}`)
          ? [
              `result ${value > 0 ? '> 0' : `== ${value}`} && ${detailOf(first) ? '' : '!'}detail[0]`,
            ]
          : [];
      case 'call_result': {
        const [took, tookThere] = [first, theirs[0]].map((result) =>
          Number(detailOf(result).slice(1)),
        ) as [number, number];
        if (tells(valueOf)) return [`result == ${value}`];
        return Math.abs(took - tookThere) > 100
          ? [`took_ms() ${took < tookThere ? '<' : '>'} ${Math.round((took + tookThere) / 2)}`]
          : [];
      }
      case 'sniff': {
        const seen = [...new Set([...mine, ...theirs].flatMap(packetsOf))]
          .filter((packet) => tells((result) => packetsOf(result).includes(packet)))
          .map((packet) => `${packetsOf(first).includes(packet) ? '' : '!'}saw("${packet}")`);
        if (seen.length > 0) return seen;
      }
    }
    if (tells(valueOf)) return [`result == ${value}`];
    return other && tells((result) => entriesOf(result).length)
      ? [`entries() == ${entriesOf(first).length}`]
      : fields();
  };
  return conditions().map((condition) => ({ operation: at, condition }));
}
