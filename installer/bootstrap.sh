# Finds a suitable Python and hands over to bootstrap.py. Sourced by the scripts beside it, which set $task.
here=$(dirname "$0")
for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        exec "$python" -B "$here/bootstrap.py" "$task" "$@"
    fi
done
echo "GeoSim needs Python 3.11 or newer. On Debian or Ubuntu: sudo apt-get install -y python3 python3-venv" >&2
exit 1
