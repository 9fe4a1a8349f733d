"""Live sessions and the devices that feed them."""

from contextlib import contextmanager

from rtecg.api import make_session


@contextmanager
def running(*arguments, **options):
    session = make_session(*arguments, **options).start()
    try:
        yield session
    finally:
        session.finish()
