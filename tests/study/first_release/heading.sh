echo f
echo "$1"
