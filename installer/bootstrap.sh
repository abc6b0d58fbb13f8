# Finds a suitable Python and hands over to bootstrap.py. Sourced by the scripts beside it, which set $task.
here=$(dirname "$0")
# First one that the pinned libraries have builds for.
for newest in ${PYTHON:+99} 13 99; do
    for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
        if "$python" -c "import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $newest))" 2>/dev/null; then
            exec "$python" -B "$here/bootstrap.py" "$task" "$@"
        fi
    done
done
echo "GeoSim needs Python 3.11 or newer. On Debian or Ubuntu: sudo apt-get install -y python3 python3-venv" >&2
exit 1
