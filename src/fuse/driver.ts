import type { MountOptions } from "./options.js";
import type { Presenter } from "./presenter.js";

export interface Connection {
  /** Resolves when the mount has ended, whoever ended it. */
  ended: Promise<void>;
  /** Stops serving. Anyone still using the mount gets errors. */
  abort(): void;
}

/** Mounts, and resolves once the mount answers. */
export type Driver = (
  presenter: Presenter,
  source: string,
  mountPoint: string,
  options: MountOptions,
) => Promise<Connection>;
