import java.util.*;

/**
 * Anyone on campus.
 * People are never deleted.
 */
public abstract class Person implements Named {
  private String name;
  private Optional<String> phone;

  public String getName() {
    return name;
  }

  public Optional<String> getPhone() {
    return phone;
  }

  public void setName(String value) {
    name = value;
  }

  public void setPhone(Optional<String> value) {
    phone = value;
  }

  public String label() {
    return "<" + getName() + ">";
  }

  protected abstract int fee();
}
