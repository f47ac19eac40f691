"""The Celery worker, which runs jobs from files to files. Private.

One worker is one process that does one unit of work at a time in its main thread. Nothing is
forked, which CUDA could not survive, and ending a process can never hit another job.
"""
