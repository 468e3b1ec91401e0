// Recognises the text that `git request-pull` writes.

const REPOSITORY =
  /^(?:and )?are available in the git repository at:?\s+((?:https?:\/\/|git:\/\/|ssh:\/\/|git@)[\w.@:/~+-]+)(?:[ \t]+(\w[\w./+-]*))?[ \t]*$/im;
const START = /^The following changes since commit ([0-9a-f]{12})/m;
const END = /^for you to fetch changes up to ([0-9a-f]{12})/m;

/** How to review it, if the text is a pull request. Only plain words of it go into the commands. */
export function pullRequestAdvice(text: string): string | undefined {
  const [start, end] = [START, END].map((pattern) => pattern.exec(text)?.[1]);
  const [, url, name] = REPOSITORY.exec(text) ?? [];
  if (!url && !(start && end)) return undefined;
  const source = url ? [url, name].filter(Boolean).join(' ') : 'URL BRANCH';
  return [
    'It is a pull request. Fetch it into your tree, and review the commits with --git:',
    `  git -C DIR fetch ${source}`,
    `  patchwitness review --tree DIR --git ${start ?? 'HEAD'}..${end ?? 'FETCH_HEAD'}`,
  ].join('\n');
}
