import { describeAnyRead } from "./any-read.js";
import { SUBJECTS } from "./subjects.js";

describeAnyRead(SUBJECTS, 6);
