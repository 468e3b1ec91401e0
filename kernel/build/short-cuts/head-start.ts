// Choosing the options and checking the tree take a second, and mostly find all as the last build left it.
// So a patched file is compiled meanwhile, off to one side, and its object is taken if they do.
import fs from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { remove } from '../../cache/cache.ts';
import { lockIfFree } from '../../host/lock.ts';
import { type ProcessGroup, startGroup } from '../../host/process-group.ts';
import type { Sources } from '../../tree/sources.ts';
import type { Edit } from '../../tree/tree.ts';
import { replaceUntilSync } from '../mirror.ts';
import { type Profile, workspaceName } from '../profile.ts';
import { type Workspace, lockOf, placesOf } from '../workspace.ts';
import { dependencyFileOf, savedCommands } from './dependencies.ts';
import { type Finished, finishedBuild, isSimpleSource, objectOf } from './finished-build.ts';

const FOLDER = 'head-start';

export class HeadStart {
  /** Locked until `end`. */
  readonly workspace: Workspace;
  private readonly edit: Edit;
  private readonly last: Finished;
  private readonly command: string;
  private readonly folder: string;
  private readonly compiler: ProcessGroup;
  private ending: Promise<void> | undefined;

  /** Undefined if there is nothing to gain, or another run has the workspace. */
  static async begin(
    cache: string,
    version: string,
    profile: Profile,
    edits: readonly Edit[],
  ): Promise<HeadStart | undefined> {
    const places = placesOf(cache, version, profile);
    if (edits.some(({ path }) => path.endsWith('.h')) || !fs.existsSync(places.objects)) return;
    const lockFd = await lockIfFree(lockOf(places));
    if (lockFd === undefined) return;
    let begun: HeadStart | undefined;
    try {
      const last = finishedBuild(places.objects);
      const [edit] = edits
        .filter(({ path, content }) => last && content && isSimpleSource(path, last))
        .sort((a, b) => b.content!.length - a.content!.length);
      if (!last || !edit) return;
      const target = objectOf(edit.path);
      const command = last.commands[target] ?? savedCommands(places.objects, [target])?.[target];
      if (command?.trimEnd().endsWith(` -c -o ${target} ../${edit.path}`))
        begun = new HeadStart({ ...places, lockFd }, edit, last, command);
      return begun;
    } finally {
      if (!begun) fs.closeSync(lockFd);
    }
  }

  private constructor(workspace: Workspace, edit: Edit, last: Finished, command: string) {
    const { mirror, objects, lockFd } = workspace;
    const folder = join(dirname(mirror), FOLDER);
    this.workspace = workspace;
    this.edit = edit;
    this.last = last;
    this.command = command;
    this.folder = relative(objects, folder);
    remove(folder);
    fs.mkdirSync(folder);
    replaceUntilSync(mirror, edit.path, Buffer.from(edit.content!, 'latin1'));
    const script = [
      `exec 8>${this.folder}/busy >/dev/null 2>${this.folder}/warnings`,
      'flock 8',
      this.commandAside(),
      // The patch may include another C file, of which the mirror has yet to get the right version.
      `[ $(grep -o '\\.c\\b' ${this.folder}/list | wc -l) = 1 ]`,
      `: >${this.folder}/done`,
    ];
    const env = { ...last.environment, TMPDIR: folder };
    this.compiler = startGroup(['sh', '-ec', script.join('\n')], { cwd: objects, env, lockFd });
    // If it cannot start, the build's own attempt will tell why.
    this.compiler.ended.catch(() => {});
  }

  /** Whether a build of these sources should take over its workspace. */
  suits(version: string, profile: Profile, sources: Sources): boolean {
    return (
      !this.ending &&
      workspaceName(version, profile) === workspaceName(version, this.workspace.profile) &&
      sources.get(this.edit.path)?.read().toString('latin1') === this.edit.content
    );
  }

  /** Whether the compiler can have read none of these files, besides its source. */
  isUntouchedBy(paths: readonly string[]): boolean {
    return paths.every((path) => isSimpleSource(path, this.last));
  }

  /** Does what `command` does: by waiting for our object, if that is what it would make. */
  insteadOf(command: string): string {
    if (command !== this.command) return command;
    const { folder } = this;
    const target = objectOf(this.edit.path);
    const take = [
      `mv ${folder}/object ${target}`,
      `mv ${folder}/notes ${target.replace(/o$/, 'gcno')}`,
      `mv ${folder}/list ${dependencyFileOf(target)}`,
      `cat ${folder}/warnings >&2`,
    ];
    return `flock ${folder}/busy true; if [ -e ${folder}/done ]; then ${take.join('; ')}; else ${command}; fi`;
  }

  end(): Promise<void> {
    return (this.ending ??= (async () => {
      this.compiler.kill();
      await Promise.allSettled([this.compiler.ended]);
      fs.closeSync(this.workspace.lockFd);
    })());
  }

  /** The object holds the name of its counters' file, which must stay. Before gcc 11 this fails. */
  private commandAside(): string {
    const { folder, edit } = this;
    const names = `-dumpdir ${dirname(edit.path)}/ -dumpbase ${basename(edit.path)} -dumpbase-ext .c -fprofile-note=${folder}/notes`;
    return this.command
      .replace(/-Wp,-MMD,\S+/, `-Wp,-MMD,${folder}/list`)
      .replace(` -o ${objectOf(edit.path)} `, ` -o ${folder}/object ${names} `);
  }
}
