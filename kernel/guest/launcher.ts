/** What differs between the runners. A guest's working folder is its scratch folder. */
export interface Launcher {
  command(guest: {
    image: string;
    memoryMib: number;
    kernelArguments: readonly string[];
    strict?: boolean;
  }): string[];
  environment(scratch: string): Record<string, string>;
  askForStack(guest: number, scratch: string): void;
}
