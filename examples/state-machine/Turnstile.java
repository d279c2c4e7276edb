public class Turnstile {
  enum State { LOCKED, OPEN, FULL }

  private State state = State.LOCKED;
  private int count;

  public void handle(String event) {
    switch (state) {
      case LOCKED:
        if (event.equals("coin")) {
          count++;
          state = State.OPEN;
        }
        break;
      case OPEN:
        if (event.equals("push")) {
          state = State.LOCKED;
        }
        if (event.equals("audit") && count > 500) {
          state = State.FULL;
        }
        break;
      case FULL:
        break;
    }
  }
}
