"""A frozen copy of the solving process, in which a question can be answered later."""

import os
import traceback
from collections.abc import Callable
from multiprocessing import Pipe
from typing import Generic, TypeVar

Question = TypeVar("Question")
Answer = TypeVar("Answer")


class Snapshot(Generic[Question, Answer]):
    """Whatever `answer` does to SCIP stays in the copy."""

    def __init__(self, answer: Callable[[Question], Answer]) -> None:
        self._pipe, far_end = Pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                self._pipe.close()
                if (question := far_end.recv()) is not None:
                    far_end.send(answer(question))
            except EOFError:
                pass
            except BaseException:
                os.write(2, traceback.format_exc().encode())
            finally:
                os._exit(0)
        far_end.close()

    def ask(self, question: Question | None) -> Answer | None:
        """Ends the copy. None if there was no question or the copy died over it."""
        try:
            self._pipe.send(question)
            answer: Answer = self._pipe.recv()
        except (EOFError, OSError):
            return None
        finally:
            self._pipe.close()
            os.waitpid(self._pid, 0)
        return answer
